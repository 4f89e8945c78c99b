"""A summary as the sheets of a workbook that are for people, with headings in words."""

import re
import textwrap
from collections.abc import Iterable
from itertools import chain, count

from fitq.reporting.summary import Summary, Table

SUMMARY_SHEET = "Summary"
_LONGEST_TITLE = 31  # Excel's limit
_NOT_IN_A_TITLE = re.compile(r"[\[\]:*?/\\'\x00-\x1f]")
_NUMBER = re.compile(r"(?P<number>-?(0|[1-9]\d{0,2}(,\d{3})*)(\.(?P<places>\d+))?)(?P<share>%)?")

Sheet = list[dict[str, bool | int | float | str | None]]


class Percentage(float):
    """A share, which a workbook shows in per cent to so many decimal `places`."""

    places = 0


def _unused(name: str, taken: Iterable[str], longest: int = 1000) -> str:
    """The name, cut at a word and marked if need be. Excel ignores case in comparing names."""
    used = {each.casefold() for each in taken}
    endings = chain(("", " table"), (f" ({number})" for number in count(2)))
    names = (textwrap.wrap(name, longest - len(x))[0].rstrip(",") + x for x in endings)
    return next(each for each in names if each.casefold() not in used)


def _sheet(table: Table) -> Sheet:
    """The first column holds labels, which stay text. Any other plain number becomes one."""
    header: list[str] = []
    for name in table.header:
        header.append(_unused(name.strip() or "item", header))

    def typed(cell: str) -> str | float:
        if not (found := _NUMBER.fullmatch(cell)):
            return cell
        number = found["number"].replace(",", "")
        if not found["share"]:
            return float(number)
        share = Percentage(f"{number}e-2")
        share.places = len(found["places"] or "")
        return share

    return [dict(zip(header, [row[0], *map(typed, row[1:])], strict=True)) for row in table.rows]


def readable_sheets(summary: Summary, taken: Iterable[str] = ()) -> dict[str, Sheet]:
    """The answer in words, and then each table of the page, under titles that are not `taken`."""
    lines = [
        *(("Title", summary.title),) * bool(summary.title),
        *(("Covers", sentence) for sentence in summary.scope),
        *(("Answer", sentence) for sentence in summary.answer),
        *(("Warning", each.message) for each in summary.diagnostics),
    ]
    sheets: dict[str, Sheet] = {SUMMARY_SHEET: []}
    tables = (*summary.sheet_tables, *summary.tables, *summary.page_tables)
    for table in (each for each in tables if each.rows):
        words = _NOT_IN_A_TITLE.sub(" ", table.title).strip() or "Table"
        title = _unused(words, [*taken, *sheets, "History"], _LONGEST_TITLE)  # Excel's own
        sheets[title] = _sheet(table)
        lines.append((f"Sheet: {title}", f"{table.title}. {table.note}".strip()))
    lines += [("How it was read", sentence) for sentence in summary.reading]
    sheets[SUMMARY_SHEET] = [{"Part": part, "Text": text} for part, text in lines]
    return sheets
