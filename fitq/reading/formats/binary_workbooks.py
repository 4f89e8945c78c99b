"""The error cells and the date system of xls and xlsb files, which calamine does not report.

Both formats are runs of numbered records, described in Microsoft's [MS-XLS] and [MS-XLSB]. An xls
file keeps its records in a compound file ([MS-CFB]), which is a small file system of sectors.
"""

import re
import struct
from collections.abc import Iterator, Sequence

ErrorCells = dict[tuple[int, int], str]  # by row and column, from 0

_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_FORMULA, _END, _DATE_MODE, _SHEET, _BOOL_OR_ERROR = 0x06, 0x0A, 0x22, 0x85, 0x205  # xls
_ROW, _ERROR, _TEXT, _FORMULA_ERROR, _PROPERTIES = 0, 3, 6, 11, 153  # xlsb
_MAY_HOLD_ERROR = re.compile(rb"\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}\x02.{5}\xff\xff", re.DOTALL)
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM, _SMALL_SECTOR = 4_096, 64


def xls_facts(content: bytes) -> tuple[bool, dict[int, ErrorCells]]:
    """Whether dates count from 1904, and the error cells of each sheet."""
    try:
        stream = _workbook_stream(content)
        book = list(_xls_records(stream, 0))
        is_1904 = any(kind == _DATE_MODE and data[:1] == b"\x01" for kind, data in book)
        starts = [struct.unpack_from("<I", data)[0] for kind, data in book if kind == _SHEET]
        if not _MAY_HOLD_ERROR.search(stream):
            return is_1904, {}
        return is_1904, {place: _xls_errors(stream, start) for place, start in enumerate(starts)}
    except (struct.error, IndexError, ValueError):
        return False, {}  # calamine reports the damage


def is_xlsb_1904(book: bytes) -> bool:
    return any(
        kind == _PROPERTIES and start < end and book[start] & 1
        for kind, _, start, end in _xlsb_records(book)
    )


def xlsb_with_errors_as_text(sheet: bytes) -> tuple[bytes, int]:
    """The sheet with each error cell rewritten as text, and the area from A1 that it spans."""
    parts, copied, row, height, width = [], 0, 0, 0, 0
    for kind, record, start, end in _xlsb_records(sheet):
        if kind > _FORMULA_ERROR or kind == 1:  # not a cell, or a blank one
            continue
        place = int.from_bytes(sheet[start : start + 4], "little") + 1
        if kind == _ROW:
            row = place
            continue
        height, width = max(height, row), max(width, place)
        if kind in (_ERROR, _FORMULA_ERROR) and end > start + 8:
            text = _ERRORS.get(sheet[start + 8], "#VALUE!")
            data = sheet[start : start + 8] + struct.pack("<I", len(text)) + text.encode("utf-16le")
            parts += [sheet[copied:record], bytes([_TEXT, len(data)]), data]
            copied = end
    return b"".join([*parts, sheet[copied:]]), height * width


def _xlsb_records(part: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each record's type, where it starts, and where its data starts and ends."""
    at = 0
    while at < len(part):
        record, numbers = at, []
        for _ in range(2):  # the type and the size, in seven bits a byte
            number = shift = 0
            while at < len(part) and shift < 28:
                byte, at = part[at], at + 1
                number, shift = number | (byte & 0x7F) << shift, shift + 7
                if byte < 0x80:
                    break
            numbers.append(number)
        yield numbers[0], record, at, min(at + numbers[1], len(part))
        at += numbers[1]


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the workbook's own part, or of one sheet, with any charts inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == 0x809) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _xls_errors(stream: bytes, start: int) -> ErrorCells:
    errors = {}
    for kind, data in _xls_records(stream, start):
        if kind == _BOOL_OR_ERROR and data[7]:
            code = data[6]
        elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
            code = data[8]
        else:
            continue
        row, column = struct.unpack_from("<HH", data)
        errors[row, column] = _ERRORS.get(code, "#VALUE!")
    return errors


def _workbook_stream(content: bytes) -> bytes:
    size = 512 if content[30] == 9 else 4_096
    sectors = content[size:]
    directory, _, _, small_table, _, more, _ = struct.unpack_from("<7I", content, 48)
    places = list(struct.unpack_from("<109I", content, 76))
    while more < _LAST_SECTOR and len(places) < len(content) // size:
        *listed, more = _numbers(sectors[more * size : (more + 1) * size])
        places += listed
    table = _numbers(b"".join(sectors[at * size : (at + 1) * size] for at in places))
    entries = _chain(sectors, size, table, directory)
    for at in range(0, len(entries), 128):
        if entries[at : at + 64].decode("utf-16le").split("\0")[0] in ("Workbook", "Book"):
            first, length = struct.unpack_from("<II", entries, at + 116)
            if length >= _SMALL_STREAM:
                return _chain(sectors, size, table, first)[:length]
            small = _chain(sectors, size, table, struct.unpack_from("<I", entries, 116)[0])
            table = _numbers(_chain(sectors, size, table, small_table))
            return _chain(small, _SMALL_SECTOR, table, first)[:length]
    return b""


def _chain(sectors: bytes, size: int, table: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < _LAST_SECTOR and len(parts) * size <= len(sectors):
        parts.append(sectors[at * size : (at + 1) * size])
        at = table[at]
    return b"".join(parts)


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
