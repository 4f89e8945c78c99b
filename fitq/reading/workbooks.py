"""A workbook's bytes, made safe for calamine.

Calamine loads a sheet as a full rectangle, so one stray cell far away would exhaust memory. It also
gives an error cell, such as #REF!, as a blank, which would count a served patient as waiting.
"""

import io
import re
import zipfile

from fitq.errors import InputError
from fitq.reading.remarks import Remarks, counted

_MOST_CELLS = 50_000_000
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml|content\.xml")
# What marks an error cell in xlsx and in ods, and what leaves it as the text that it shows.
_ERROR_AS_TEXT = {
    b' t="e"': b' t="str"',
    b' office:string-value="" calcext:value-type="error"': b"",
}
# The BOOLERR and FORMULA records of an xls file that hold any error but #N/A, which means missing.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{6}[\x00\x07\x0f\x17\x1d\x24]\x01"
    rb"|\x06\x00.{8}\x02\x00[\x00\x07\x0f\x17\x1d\x24]\x00\x00\x00\xff\xff",
    re.DOTALL,
)


def prepared(content: bytes, name: str, remarks: Remarks) -> bytes:
    """The workbook with its error cells as text, as a CSV of it would have them."""
    if not content.startswith(b"PK"):
        if errors := len(_XLS_ERROR.findall(content)):
            remarks.warnings.append(
                f"The workbook has {counted(errors, 'error cell')}, such as #REF!, which an xls "
                "file gives as blank. A patient with one for a service would count as still "
                "waiting: save the file as xlsx or CSV."
            )
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    mended = {}
    for member in filter(_SHEET.fullmatch, archive.namelist()):
        xml = archive.read(member)
        _check_extent(xml, name)
        for mark, plain in _ERROR_AS_TEXT.items():
            if mark in xml:
                mended[member] = xml = xml.replace(mark, plain)
    if not mended:
        return content
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as rewritten:
        for member in dict.fromkeys(archive.namelist()):
            rewritten.writestr(member, mended.get(member) or archive.read(member))
    return copy.getvalue()


def _check_extent(xml: bytes, name: str) -> None:
    # The declared extent also counts cells that are only formatted, and those cost nothing.
    declared = _area(xml[:4096], rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
    if declared > _MOST_CELLS and _area(xml, rb'<c r="([A-Z]+)(\d+)"[^>/]*><[^/]') > _MOST_CELLS:
        raise InputError(
            f"A sheet of {name} spans more than {_MOST_CELLS:,} cells, which is fitq's limit: "
            "delete any stray cell far from the table, or save the table as CSV."
        )


def _area(xml: bytes, pattern: bytes) -> int:
    corners = re.findall(pattern, xml) or [(b"A", b"1")]
    letters = max((column for column, _ in corners), key=lambda text: (len(text), text))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(width * max(int(row) for _, row in corners))
