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
_FORMULA, _END, _DATE_MODE, _SHEET, _NUMBER, _BOOL_OR_ERROR = 6, 10, 0x22, 0x85, 0x203, 0x205  # xls
_ROW, _ERROR, _REAL, _TEXT, _FORMULA_REAL, _FORMULA_ERROR, _PROPERTIES = 0, 3, 5, 6, 9, 11, 153
_XLS_NUMBER = re.compile(rb"(?s)(?:\x03\x02\x0e\x00|\x06\x00..)(?=(.{14}))")
_HUGE = 1e9  # days
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM, _SMALL_SECTOR = 4_096, 64


def prepared_xls(content: bytes) -> tuple[bytes, bool, dict[int, ErrorCells]]:
    """The file with huge numbers unformatted, whether it counts from 1904, and its errors."""
    try:
        stream = _workbook_stream(content)
        book = list(_xls_records(stream, 0))
        is_1904 = any(kind == _DATE_MODE and data[:1] == b"\x01" for kind, data in book)
        starts = [struct.unpack_from("<I", data)[0] for kind, data in book if kind == _SHEET]
        huge: set[bytes] = set()
        errors = {place: _xls_errors(stream, start, huge) for place, start in enumerate(starts)}
    except (struct.error, IndexError, ValueError):
        return content, False, {}  # calamine reports the damage
    mended = bytearray(content)
    for record in _XLS_NUMBER.finditer(content) if huge else ():
        if record[1] in huge:
            mended[record.end() + 4 : record.end() + 6] = bytes(2)
    return bytes(mended), is_1904, errors


def is_xlsb_1904(book: bytes) -> bool:
    return any(
        kind == _PROPERTIES and start < end and book[start] & 1
        for kind, _, start, end in _xlsb_records(book)
    )


def prepared_xlsb_sheet(sheet: bytes) -> tuple[bytes, int]:
    """The sheet with its errors as text and huge numbers unformatted, and its area from A1."""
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
        elif kind in (_REAL, _FORMULA_REAL) and _is_huge(sheet[start + 8 : start + 16]):
            parts += [sheet[copied : start + 4], bytes(4)]
            copied = start + 8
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


def _xls_errors(stream: bytes, start: int, huge: set[bytes]) -> ErrorCells:
    """The errors of one sheet. The cells of its huge numbers are added to `huge`."""
    errors = {}
    for kind, data in _xls_records(stream, start):
        if kind == _BOOL_OR_ERROR and data[7]:
            code = data[6]
        elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
            code = data[8]
        else:
            if kind in (_NUMBER, _FORMULA) and _is_huge(data[6:14]):
                huge.add(data[:14])
            continue
        row, column = struct.unpack_from("<HH", data)
        errors[row, column] = _ERRORS.get(code, "#VALUE!")
    return errors


def _is_huge(number: bytes) -> bool:
    return len(number) == 8 and abs(struct.unpack("<d", number)[0]) >= _HUGE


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
