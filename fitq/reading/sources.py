"""A path, stream or DataFrame becomes a table. Content decides the format, not the extension."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from fitq.errors import InputError
from fitq.reading import limits
from fitq.reading.delimited import delimited_table
from fitq.reading.frames import frame_table, parquet_table
from fitq.reading.remarks import NEEDS, Remarks
from fitq.reading.settings import Options
from fitq.reading.sheets import sheet_table
from fitq.reading.table import Table

_CHUNK = 2**22
_ROOM_FOR_TITLES = 1_000  # lines that may not be rows; the table's own count is checked later
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NOT_TABLES = {
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "an image",
    rb"\{\\rtf": "a text document",
    rb"SQLite format": "a database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table|meta|head)": "a web page or XML",
    rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*\"": "JSON",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, OSError)


def load(source: Any, options: Options, remarks: Remarks) -> tuple[Table, str | None]:
    """The table, and the absolute path from which it can be read again, if there is one."""
    path = None
    if isinstance(source, pd.DataFrame):
        table = frame_table(source)
    elif isinstance(source, str) and source == "-":
        stream = getattr(sys.stdin, "buffer", sys.stdin)
        table = _table(_buffered(stream, "Standard input"), "Standard input", options, remarks)
    elif hasattr(source, "read"):
        table = _table(_buffered(source, "The file"), "The file", options, remarks)
    elif isinstance(source, str | os.PathLike):
        file = Path(source).expanduser()
        table = _file_table(file, options, remarks)
        path = str(file.resolve()) if file.resolve().is_file() else None
    else:
        raise InputError(
            f"A {type(source).__name__} cannot be read: give a path, an open file or a DataFrame."
        )
    if options.sheet is not None and not table.is_sheet:
        remarks.warnings.append("--sheet was ignored, since this is not a workbook.")
    return table, path


def _file_table(file: Path, options: Options, remarks: Remarks) -> Table:
    name = repr(file.name)
    try:
        with file.open("rb") as stream:
            limits.check_bytes(os.fstat(stream.fileno()).st_size, name)
            whole = stream if stream.seekable() else _buffered(stream, name)
            return _table(whole, name, options, remarks)
    except FileNotFoundError:
        beside = [other.name for other in file.parent.glob("*")]
        near = get_close_matches(file.name, beside, n=1, cutoff=0.8)
        remedy = f"did you mean {str(file.with_name(near[0]))!r}?" if near else "check the path."
        raise InputError(f"There is no file {str(file)!r}: {remedy}") from None
    except IsADirectoryError:
        raise InputError(f"{str(file)!r} is a folder: name a file in it.") from None
    except OSError as error:
        raise InputError(
            f"{name} cannot be read ({error.strerror or error}): check its permissions."
        ) from None


def _buffered(stream: Any, name: str) -> io.BytesIO:
    buffer = io.BytesIO()
    try:
        for chunk in _chunks(stream):
            buffer.write(chunk.encode() if isinstance(chunk, str) else chunk)
            limits.check_bytes(buffer.tell(), name)
    except UnicodeError:
        raise InputError(f"{name} was opened in the wrong encoding: open it with 'rb'.") from None
    buffer.seek(0)
    return buffer


def _chunks(stream: Any) -> Iterator[Any]:
    while chunk := stream.read(_CHUNK):
        yield chunk


def _table(stream: Any, name: str, options: Options, remarks: Remarks) -> Table:
    try:
        content = _unpacked(stream, name)
        if content.startswith((_ZIP, _OLD_EXCEL)):
            return sheet_table(content, name, options, remarks)
    except _DAMAGE:
        raise InputError(f"{name} is damaged or cut short: export or copy it again.") from None
    if content.startswith(_PARQUET):
        return parquet_table(content, name)
    for start, kind in _NOT_TABLES.items():
        if re.match(start, content[:200]):
            raise InputError(f"{name} is {kind}: {NEEDS}, saved as CSV, Excel or Parquet.")
    return delimited_table(content, name, options, remarks)


def _unpacked(stream: Any, name: str) -> bytes:
    """The content, measured in a first pass so that too large a file takes no memory."""
    start = stream.read(8)
    stream.seek(0)
    if start.startswith(_ZIP):
        stream = _archive_content(stream, name)
    for mark, unpack in _PACKED.items():
        if start.startswith(mark):
            stream = unpack(stream)
    is_text = not stream.read(8).startswith((_ZIP, _OLD_EXCEL, _PARQUET))
    stream.seek(0)
    size = lines = 0
    for chunk in _chunks(stream):
        size += len(chunk)
        lines += (chunk.count(b"\n") or chunk.count(b"\r")) if is_text else 0
        limits.check_bytes(size, name)
        limits.check_rows(lines - _ROOM_FOR_TITLES, name)
    stream.seek(0)
    content: bytes = stream.read()
    if content.startswith(_ZIP):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        limits.check_bytes(sum(member.file_size for member in members), name)
    return content


def _archive_content(stream: Any, name: str) -> Any:
    """The one file in a zip archive, or the archive itself if it is a workbook."""
    archive = zipfile.ZipFile(stream)
    names = [file for file in archive.namelist() if not re.search(r"/$|^__MACOSX", file)]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        stream.seek(0)
        return stream
    try:
        (only,) = names
        return archive.open(only)
    except (ValueError, RuntimeError):  # several files, a password or a rare compression
        raise InputError(f"{name} is not a plain archive of one file: unpack it first.") from None
