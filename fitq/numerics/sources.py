"""Digests of fitq's own source files, which tell one version of the code from another."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

_TYPING_ONLY = re.compile(r"^if TYPE_CHECKING:.*\n(?:[ \t].*\n|\n)*", re.MULTILINE)
_IMPORT = re.compile(
    r"^[ \t]*(?:from (fitq[\w.]*|\.[\w.]*) import (\([^)]*\)|.*)|import (fitq[\w.]*))", re.MULTILINE
)


@cache
def _text(path: Path) -> str:
    """A file as this process first saw it, with the same line endings on every platform."""
    return path.read_text(encoding="utf-8", errors="replace")


def digest(paths: Iterable[Path]) -> str:
    """A hash of what some source files hold, wherever they are installed."""
    return hashlib.sha256("\0".join(sorted(map(_text, paths))).encode()).hexdigest()


def package_digest() -> str:
    """A hash of every module of this fitq."""
    # Editors and macOS leave files such as ._module.py beside the real ones.
    return digest(path for path in PACKAGE.rglob("*.py") if path.stem.isidentifier())


@cache
def _imported_by(path: Path) -> frozenset[Path]:
    modules = []
    for origin, names, whole in _IMPORT.findall(_TYPING_ONLY.sub("", _text(path))):
        dotted = origin or whole
        dots = len(dotted) - len(dotted.lstrip("."))
        root = path.parents[dots - 1] if dots else PACKAGE.parent
        module = root.joinpath(*dotted.split("."))
        modules += [module, *(module / name for name in re.findall(r"\w+", names))]
    files = (file for each in modules for file in (each.with_suffix(".py"), each / "__init__.py"))
    return frozenset(file for file in files if file.is_file())


@cache
def with_imports(path: Path) -> frozenset[Path]:
    """A source file and all of fitq's that it imports, directly or through others."""
    found, waiting = {path}, [path]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return frozenset(found)
