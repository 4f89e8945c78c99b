"""Named columns of text, whatever they were read from."""

import datetime as dt
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fitq.errors import InputError, unknown
from fitq.numerics.arrays import Flags, Integers

Texts = Any  # an Arrow array of strings, with no nulls

# Spreadsheets guard a value as '007 or ="007".
_PADDING = " \t\r\n\"'\x00"
_GUARD = '="'
_LOOKALIKES = {
    " ": "[\u00a0\u2007\u2009\u202f\u3000]",
    "-": "[\u2010-\u2015\u2212]",
    "": "[\u200b-\u200f\u202a-\u202e\ufeff]",
}
_LINES_SHOWN = 5


@dataclass(frozen=True)
class Table:
    """Cells become text only when asked for, so that unused columns cost little."""

    name: str  # what messages call the source
    headers: Sequence[str]
    cells: Sequence[Any]  # for each column, an Arrow array or a NumPy array of objects
    lines: Integers  # the number by which the user finds each row in the source
    rows: Integers | None = None  # the places in `cells` of the rows in use; None for all
    overfull: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # lines
    line_word: str = "row"
    separator: str | None = None
    is_sheet: bool = False
    known: Mapping[str, Any] = field(default_factory=dict)  # what `to_frame` says of its result

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_overfull(self) -> Flags:
        """The rows with more cells than the header, which may be under the wrong names."""
        return np.isin(self.lines, self.overfull)

    def take(self, rows: Integers) -> "Table":
        places = rows if self.rows is None else self.rows[rows]
        return replace(self, rows=places, lines=self.lines[rows])

    def keep(self, mask: Flags) -> "Table":
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def sample(self, size: int) -> "Table":
        if len(self) <= size:
            return self
        return self.take(np.sort(np.random.default_rng(0).choice(len(self), size, replace=False)))

    def text(self, header: str) -> Texts:
        cells = self.cells[self.headers.index(header)]
        return _trimmed(_as_text(cells if self.rows is None else cells.take(self.rows)))

    def value(self, header: str, row: int) -> str:
        return str(self.take(np.array([row])).text(header)[0].as_py())

    def find(self, name: str, flag: str) -> str:
        """The header that the user means by `name`, whatever its case and spacing."""
        if name in self.headers and f"{name} (2)" in self.headers:
            first, second = self.text(name), self.text(f"{name} (2)")
            if not first.equals(second):
                raise InputError(
                    f"{self.name} has more than one column {name!r}: rename one for {flag}."
                )
        for form in (str, folded, _letters):
            matches = [header for header in self.headers if form(header) == form(name)]
            if len(matches) == 1:
                return matches[0]
        raise unknown(f"{flag} column", name, self.headers)

    def at(self, lines: Integers) -> str:
        """The first few of these lines, in words."""
        first = ", ".join(str(line) for line in np.sort(lines)[:_LINES_SHOWN])
        rest = f" and {len(lines) - _LINES_SHOWN:,} more" if len(lines) > _LINES_SHOWN else ""
        return f"{self.line_word}{'s' if len(lines) > 1 else ''} {first}{rest}"


def distinct_headers(names: Sequence[object]) -> list[str]:
    """Headers without stray spaces, with blank and repeated ones told apart."""
    headers: list[str] = []
    for place, name in enumerate(names, 1):
        stem = " ".join(tidy(cell_text(name)).split()) or f"column {place}"
        header, copies = stem, 1
        while header in headers:
            copies += 1
            header = f"{stem} ({copies})"
        headers.append(header)
    return headers


def cell_text(value: object) -> str:
    """A typed cell as the text that a clean export would hold.

    >>> cell_text(2.0), cell_text(dt.date(2022, 3, 14)), cell_text(None)
    ('2', '2022-03-14', '')
    """
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, dt.timedelta):
        return f"{value.total_seconds()} seconds"
    return str(value)


def tidy(text: str) -> str:
    """One cell, trimmed as `Table.text` trims a column."""
    if not text.isascii():
        for plain, pattern in _LOOKALIKES.items():
            text = re.sub(pattern, plain, text)
    return text.removeprefix(_GUARD).strip(_PADDING)


def folded(text: str) -> str:
    """The form in which two spellings of one value are equal.

    >>> folded(" Semi  Urgent"), folded("1.0"), folded("1,00")
    ('semi urgent', '1', '1')
    """
    text = " ".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())
    if re.fullmatch(r"-?\d(\.\d+)?e[-+]0\d", text):
        text = str(float(text))
    text = re.sub(r"(?<=^\d{4}-\d\d-\d\d)[ t]00:00:00(\.0+)?$", "", text)  # a typed date
    return re.sub(r"^(-?\d+)([.,]00?|\.0{4,})$", r"\1", text)


def encoded(texts: Texts) -> tuple[Integers, Texts]:
    """The place of each value among the distinct ones, and those."""
    coded = texts.dictionary_encode()
    return coded.indices.to_numpy().astype(np.int64), coded.dictionary


def flags(booleans: Any) -> Flags:
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", folded(text))


def _as_text(cells: Any) -> Texts:
    if isinstance(cells, np.ndarray):
        return pa.array([cell_text(cell) for cell in cells], pa.large_string())
    if pa.types.is_duration(cells.type):
        seconds = pa.array(cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
        texts = pc.binary_join_element_wise(seconds.cast(pa.string()), "seconds", " ")
        cells = pc.if_else(pc.is_nan(seconds), "", texts)
    try:
        texts = cells.cast(pa.large_string())
    except pa.ArrowException:  # lists, images and the like
        return _as_text(np.fromiter(cells.to_pylist(), object))
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    return texts.fill_null("")


def _trimmed(texts: Texts) -> Texts:
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        for plain, pattern in _LOOKALIKES.items():
            texts = pc.replace_substring_regex(texts, pattern, plain)
    if pc.any(pc.starts_with(texts, _GUARD), min_count=0).as_py():
        texts = pc.replace_substring_regex(texts, f"^{_GUARD}", "")
    return pc.ascii_trim(texts, _PADDING)
