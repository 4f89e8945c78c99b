"""The standards, datasets and studies that ship with fitq, and how text and TOML are read."""

import math
import shutil
import tomllib
from pathlib import Path
from typing import Any

from fitq.errors import InputError

FOLDERS = ("studies", "objectives", "datasets")
# What Excel and Notepad save in the West. Among all code pages, £ would be read as Ł.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def bundled(folder: str) -> Path:
    """One of the folders: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return (package / "bundled" if (package / "bundled").is_dir() else package.parent) / folder


def copy_examples(destination: Path) -> tuple[list[Path], list[Path]]:
    """Copy the folders out. Returns the files written, and the changed ones left as they were."""
    written, kept = [], []
    try:
        for folder in FOLDERS:
            (destination / folder).mkdir(parents=True, exist_ok=True)
            for source in sorted(bundled(folder).iterdir()):
                copy = destination / folder / source.name
                if not copy.exists():
                    written.append(shutil.copyfile(source, copy))
                elif copy.read_bytes() != source.read_bytes():
                    kept.append(copy)
    except OSError as error:
        raise InputError(
            f"Cannot write to {destination} ({error.strerror}): choose another folder."
        ) from None
    return written, kept


def encoding_of(content: bytes) -> str | None:
    """The encoding of a text file, or None if it is in none of the usual."""
    from charset_normalizer import from_bytes

    # Any even number of bytes is valid UTF-16, but a real table in it has zero bytes.
    allowed = [each for each in _ENCODINGS if b"\0" in content or "16" not in each]
    # The library's threshold is for prose, and refuses a table that is full of signs such as £.
    best = from_bytes(
        content, threshold=math.inf, cp_isolation=allowed, preemptive_behaviour=False
    ).best()
    return None if best is None else best.encoding


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """A TOML file's contents and its text, in any encoding that Notepad saves."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}): check the path.") from None
    if (encoding := encoding_of(raw)) is None:
        raise InputError(
            f"{path} is not text in a known encoding: give a TOML file, saved as UTF-8.",
            code="wrong_encoding",
        )
    text = raw.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\u00a0", " ")  # what a space becomes when pasted from a web page
    try:
        return tomllib.loads(text), text
    except tomllib.TOMLDecodeError as error:
        remedy = "mend that line"
        if "\\" in text:
            remedy += "; write a Windows path in 'single quotes' or with forward slashes"
        if any(quote in text for quote in "“”‘’"):
            remedy += "; use straight quotes, not curly ones"
        raise InputError(f"{path} is not valid TOML: {error}: {remedy}.") from None
