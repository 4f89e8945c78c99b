"""Writing an output file whole, or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fitq.errors import InputError


def check_output(path: "str | os.PathLike[str]", inputs: Iterable[object] = ()) -> Path:
    """Refuse a path that cannot be written, or that would overwrite one of the inputs."""
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: name a file in a folder that you can write to.")
    if any(isinstance(x, str | Path) and Path(x).resolve() == target.resolve() for x in inputs):
        raise InputError(f"{target} is an input of this study: choose another file.")
    return target


def write_whole(target: Path, contents: bytes) -> None:
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(contents)
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(
            f"Cannot write {target} ({error.strerror}): close it if it is open, or choose another."
        ) from None
