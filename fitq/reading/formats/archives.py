"""Compressed files are unpacked, within the limits on size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from fitq.errors import InputError
from fitq.reading import limits

_CHUNK = 2**22
_ROOM_FOR_TITLES = 1_000  # lines that may not be rows; the table's own count is checked later
ZIP, OLD_EXCEL, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&|\x17rE8)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, OSError)


def buffered(stream: Any, name: str) -> io.BytesIO:
    buffer = io.BytesIO()
    try:
        for chunk in _chunks(stream):
            buffer.write(chunk.encode() if isinstance(chunk, str) else chunk)
            limits.check_bytes(buffer.tell(), name)
    except UnicodeError:
        raise InputError(
            f"{name} was opened in the wrong encoding: open it with 'rb'.", code="wrong_encoding"
        ) from None
    buffer.seek(0)
    return buffer


def _chunks(stream: Any) -> Iterator[Any]:
    while chunk := stream.read(_CHUNK):
        yield chunk


def damaged(name: str) -> InputError:
    return InputError(
        f"{name} is damaged or cut short: export or copy it again.", code="damaged_file"
    )


def unpacked(stream: Any, name: str) -> bytes:
    try:
        return _unpacked(stream, name)
    except DAMAGE:
        raise damaged(name) from None


def _unpacked(stream: Any, name: str) -> bytes:
    """The content, measured in a first pass so that too large a file takes no memory."""
    start = stream.read(8)
    stream.seek(0)
    if start.startswith(ZIP):
        stream = _archive_content(stream, name)
    for mark, unpack in _PACKED.items():
        if re.match(mark, start):
            stream = unpack(stream)
    is_text = not stream.read(8).startswith((ZIP, OLD_EXCEL, PARQUET))
    stream.seek(0)
    size = lines = 0
    for chunk in _chunks(stream):
        size += len(chunk)
        lines += (chunk.count(b"\n") or chunk.count(b"\r")) if is_text else 0
        limits.check_bytes(size, name)
        limits.check_rows(lines - _ROOM_FOR_TITLES, name)
    stream.seek(0)
    content: bytes = stream.read()
    if content.startswith(ZIP):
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
        raise InputError(
            f"{name} is not a plain archive of one file: unpack it first.", code="not_a_table"
        ) from None
