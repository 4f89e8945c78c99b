"""Where the table lies among titles, blank rows, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
import pyarrow.compute as pc

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.numerics.arrays import Flags
from fitq.reading import headers, limits
from fitq.reading.datetimes.patterns import DATES, Kind, kind_of
from fitq.reading.log import NEEDS, ReadingLog, counted
from fitq.reading.settings import Settings
from fitq.reading.table import TextTable, distinct_headers
from fitq.reading.text import flags, folded, tidy
from fitq.reading.totals_labels import REFERRED, TREATED, band_in, is_total, measure_in, month_in

HEAD_ROWS = 200
_FOOT_ROWS = 60
_WORDS = (Kind.BLANK, Kind.TEXT)
# Whole cells only: "Total hip replacement" is a patient.
_TOTAL = (
    r"^((grand|sub|overall)[ -]?)?(totals?|totaal|totale|gesamt|sum|summe|count"
    r"|mean|average|median)"
    r"( (of )?(patients|rows|records|referrals|cases|count|waits?))?[ :=]*[\d,.]*$"
)
_FOOTNOTE = re.compile(
    r"((report|data|date|last) )?"
    r"(generated|printed|extracted|exported|produced|created|run|updated)"
    r"( (on|at|by|date))?:?$|(report date|as (at|of)|source|notes?):?$|.*:$"
)


@dataclass(frozen=True)
class Header:
    row: int  # the place of its last row; with no header, of the row above the first patient
    names: list[str]
    likeness: tuple[int, ...]  # to a waiting list; greater is more like one
    is_of_patients: bool = False  # has dates under a name like that of an arrival


def find_header(rows: list[list[str]], settings: Settings, first: int = 1) -> Header | None:
    """The row of words that best labels the dates and numbers beneath it.

    With no header, the columns are numbered from `first`.
    """
    if settings.no_header:
        return _numbered(rows, first)
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    if pivoted := _header_of_months(rows, kinds) or _header_of_measures(rows, kinds):
        return pivoted
    filled = [place for place, row in enumerate(kinds) if any(row)]
    named = {folded(name) for name in settings.named_columns}
    beneath: Counter[tuple[int, Kind]] = Counter()
    # A list of those still waiting may hold nothing but their arrivals.
    is_lone = all(sum(map(bool, row)) <= 1 for row in kinds)
    fewest_labels = 1 if is_lone and any(kind in DATES for row in kinds for kind in row) else 2
    ranked = []
    below: list[Kind] = []
    for place in reversed(filled):
        labels = {at: rows[place][at] for at, kind in enumerate(kinds[place]) if kind == Kind.TEXT}
        if len(labels) >= fewest_labels and not any(kind in DATES for kind in kinds[place]):
            values = [at for at in labels if _mostly(beneath, at, set(Kind) - set(_WORDS))]
            dates = [at for at in values if _mostly(beneath, at, set(DATES))]
            asked = len(named & {folded(label) for label in labels.values()})
            roles = headers.roles_named(labels.values())
            if (values or asked or roles == 2) and not _is_among_totals(rows, kinds, place):
                likeness = (asked, bool(values), min(len(dates), 2), roles)
                leads_data = any(kind not in _WORDS for kind in below)
                ranked.append((likeness, len(values), len(labels), leads_data, -place))
        below = kinds[place]
        beneath.update(enumerate(below))
    if not ranked:
        return None
    best = max(ranked)
    place = -best[-1]
    names = rows[place]
    if place + 1 < len(rows) and _only_date_and_time(rows[place + 1]):
        place += 1
    if place and _only_date_and_time(rows[place]) and Kind.TEXT in kinds[place - 1]:
        names = _joined(rows[place - 1], rows[place])
    has_arrivals = any(
        kind in DATES and headers.arrival_score(name) >= headers.LIKELY
        for row in kinds[place + 1 :]
        for name, kind in zip(names, row, strict=False)
    )
    return Header(place, distinct_headers(names), best[0], has_arrivals)


def _is_among_totals(rows: list[list[str]], kinds: list[list[Kind]], place: int) -> bool:
    """Whether a row has its month or band above another. With a "<5", it may look like a header."""
    if any(kind in DATES for after in kinds[place + 1 : place + 2] for kind in after):
        return False  # a row of totals would have a date too
    return any(
        kind == Kind.TEXT and _is_month_or_band(cell) and _is_month_or_band(beneath)
        for after in rows[place + 1 : place + 2]
        for kind, cell, beneath in zip(kinds[place], rows[place], after, strict=False)
    )


def _header_of_months(rows: list[list[str]], kinds: list[list[Kind]]) -> Header | None:
    """A row of months above counts by band, as in a pivot table with a column for each month."""
    for place, row in enumerate(rows):
        named = (x for x, kind in zip(row, kinds[place], strict=True) if kind == Kind.TEXT)
        if sum(kind in DATES for kind in kinds[place]) + sum(map(bool, map(month_in, named))) > 1:
            beneath = [tuple(each) for each in rows[place + 1 : place + _FOOT_ROWS] if any(each)]
            is_title = not count_values([list(each) for each in beneath[:1]])
            if not is_title and 2 * sum(map(_is_monthly_count, beneath)) > len(beneath):
                return Header(place, distinct_headers(row), (0, 1))
            if any(kind in DATES for kind in kinds[place]):
                break
    return None


def _header_of_measures(rows: list[list[str]], kinds: list[list[Kind]]) -> Header | None:
    """Two header rows as one, where a merged "Waiting" or "Treated" spans its bands."""
    for place, (above, row) in enumerate(pairwise(rows), 1):
        if any(kind not in _WORDS for kind in (*kinds[place - 1], *kinds[place])):
            continue
        are_bands = [bool(band_in(cell)) for cell in row]
        groups = [*above, *[""] * len(row)][: len(row)]
        spanning = [x for x, is_band in zip(groups, are_bands, strict=True) if x and is_band]
        are_measures = all(measure_in(x) and not band_in(x) for x in spanning)
        if 0 < 2 * len(spanning) <= sum(are_bands) and are_measures and not any(map(month_in, row)):
            spread: Iterable[str] = accumulate(groups, lambda last, group: group or last)
            names = [
                f"{wide if is_band or is_total(name) else own} {name}".strip()
                for wide, own, name, is_band in zip(spread, groups, row, are_bands, strict=True)
            ]
            return Header(place, distinct_headers(names), (0, 1))
    return None


def _numbered(rows: list[list[str]], first: int) -> Header | None:
    """Numbers for the columns, above the first row that is not a title."""
    timed = [place for place, row in enumerate(rows) if count_values([row])]
    if not timed:
        return None
    width = Counter(len(rows[place]) for place in timed).most_common(1)[0][0]
    start = next(place for place in timed if 2 * len(rows[place]) > width)
    width = max(len(rows[place]) for place in timed if len(rows[place]) < 2 * width)
    return Header(start - 1, [str(first + place) for place in range(width)], ())


def count_values(rows: list[list[str]]) -> int:
    """How many cells are dates, times or numbers."""
    return sum(kind_of(cell) not in _WORDS for row in rows for cell in row)


def no_table(rows: list[list[str]], name: str, *, is_text: bool = True) -> InputError:
    if not any(tidy(cell) for row in rows for cell in row):
        return InputError(f"{name} is empty: {NEEDS}.", code="empty_file")
    if is_text and max(map(len, rows)) == 1:
        return InputError(
            f"{name} has one column, or is not separated by commas, semicolons, tabs, pipes or "
            f"spaces: {NEEDS}.",
            code="not_a_table",
        )
    if not count_values(rows):
        return InputError(f"{name} holds no dates, times or numbers: {NEEDS}.", code="not_a_table")
    return InputError(
        f"{name} has no header row with dates or times beneath it: {NEEDS}. If the file has no "
        f"header, give {option('no_header', True)} and name the columns by number, from 1.",
        code="no_header_found",
    )


def patients_only(table: TextTable, settings: Settings, log: ReadingLog) -> TextTable:
    """The table without its blank rows, totals, repeated headers and footnotes."""
    table = table.keep(~_blank(table))
    if table.is_overfull.sum() > len(table) / 2:
        raise InputError(
            f"Most rows of {table.name} have more cells than its header "
            f"({table.at(table.overfull)}): name every column, and put quotation marks round "
            "values that hold the separator.",
            code="uneven_rows",
        )
    if len(table):
        top = table.head(HEAD_ROWS)
        first = next(
            name for name in table.headers if flags(pc.not_equal(top.text(name), "")).any()
        )
        texts = table.text(first)
        other = flags(pc.match_substring_regex(texts, _TOTAL, ignore_case=True))
        if not settings.no_header:
            other |= flags(pc.equal(texts, first))
        # In monthly totals, a row that has its month or band is data, whatever its first cell.
        has_months_across = sum(bool(month_in(name)) for name in table.headers) > 1
        is_count = _is_count_or_flow if has_months_across else _is_monthly_count
        is_monthly = np.mean([is_count(row) for row in _rows(top.head(_FOOT_ROWS))]) > 0.5
        is_data = is_count if is_monthly else _is_dated
        other[other] = [not is_data(row) for row in _rows(table.keep(other))]
        other[_footer_start(table, is_data) :] = True
        if other.any():
            log.note(
                f"Skipped {counted(other.sum(), table.line_word)} of totals, headings or "
                f"footnotes ({table.at(table.lines[other])})."
            )
        table = table.keep(~other)
    limits.check_rows(len(table), table.name)
    return table


def _mostly(counts: Counter[tuple[int, Kind]], column: int, kinds: set[Kind]) -> bool:
    count = sum(counts[column, kind] for kind in kinds)
    return count > 0 and 2 * count >= sum(counts[column, kind] for kind in Kind if kind)


def _only_date_and_time(row: list[str]) -> bool:
    cells = [folded(cell) for cell in row]
    return cells.count("date") > 1 and "time" in cells


def _joined(groups: list[str], names: list[str]) -> list[str]:
    """Two header rows as one, where a merged "Arrival" spans "Date" and "Time"."""
    groups = [*groups, *[""] * len(names)]
    spread: Iterable[str] = accumulate(groups, lambda last, group: group or last)
    return [
        f"{wide if folded(name) in ('date', 'time') else own} {name}"
        for wide, own, name in zip(spread, groups, names, strict=False)
    ]


def _blank(table: TextTable) -> Flags:
    """Rows that are empty, or only a rule of dashes."""
    blank = np.ones(len(table), bool)
    for header in table.headers:
        if blank.any():
            blank[blank] = flags(
                pc.equal(pc.ascii_trim(table.keep(blank).text(header), "-_+`| "), "")
            )
    return blank


def _rows(table: TextTable) -> list[tuple[str, ...]]:
    return list(zip(*(table.text(header).to_pylist() for header in table.headers), strict=True))


def _is_dated(row: tuple[str, ...]) -> bool:
    return any(kind_of(cell) in DATES for cell in row)


def _is_monthly_count(row: tuple[str, ...]) -> bool:
    """Whether a row has a number, no full date, and a month or a band such as "0-4 weeks"."""
    kinds = [kind_of(cell) for cell in row]
    if Kind.NUMBER not in kinds or any(kind in DATES for kind in kinds):
        return False
    return any(map(_is_month_or_band, row))


def _is_count_or_flow(row: tuple[str, ...]) -> bool:
    """With a column for each month, those treated or referred are rows beneath the bands."""
    has_flow = any(measure_in(cell) in (REFERRED, TREATED) for cell in row) and not _is_dated(row)
    return _is_monthly_count(row) or (has_flow and Kind.NUMBER in map(kind_of, row))


def _is_month_or_band(cell: str) -> bool:
    if kind_of(cell) != Kind.TEXT:
        return False
    return bool(month_in(cell) or ((band := band_in(cell)) and band.high_unit))


def _is_prose(row: tuple[str, ...]) -> bool:
    """Whether the row begins as a sentence does, and not as a name or a code."""
    first, *rest = filter(None, row)
    if first[0] in "#*" or re.search(r"[^\W\d]: ", first):
        return True
    has_words = re.search(r"[^\W\d]{2}.* ", first) and not first.istitle()
    return bool(has_words) and (not rest or first.count(" ") > 2)


def _footer_start(table: TextTable, is_data: Callable[[tuple[str, ...]], bool]) -> int:
    """The first row of the totals and notes that end the table.

    A last patient who merely lacks dates is not among them, and is rejected like any other.
    """
    first = max(len(table) - _FOOT_ROWS, 0)
    rows = _rows(table.take(np.arange(first, len(table))))
    dated = [is_data(row) for row in rows]
    timed = (
        dated
        if any(dated)
        else [count_values([list(row)]) > 0 and not _is_prose(row) for row in rows]
    )
    start = len(table)
    for place in reversed(range(1, len(rows))):
        cells = [folded(cell) for cell in rows[place] if cell]
        is_label = re.match(_TOTAL, cells[0]) and not dated[place]
        is_label = is_label or (_FOOTNOTE.match(cells[0]) and len(cells) <= 2)
        if timed[place] and not is_label:
            break
        is_apart = table.lines[first + place] > table.lines[first + place - 1] + 1
        is_sum = any(dated) and not rows[place][0] and count_values([cells]) == len(cells)
        if any(timed) and (is_label or is_apart or _is_prose(rows[place]) or is_sum):
            start = first + place
    return start
