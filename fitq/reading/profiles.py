"""What a sample of each column holds, and which columns make one time between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitq.errors import InputError
from fitq.numerics.arrays import Floats
from fitq.reading import headers
from fitq.reading.cells import CLOCK_SLACK, DAY, Cells, parse_cells
from fitq.reading.dates import days_of, placeholders
from fitq.reading.packed import times_of_day, with_packed_dates
from fitq.reading.settings import DATE_ORDERS, Options
from fitq.reading.shapes import DATES, Kind
from fitq.reading.table import Table

Holds = Literal["dates", "clocks", "numbers", "spans", "text", "nothing"]
_SAMPLE = 500


@dataclass(frozen=True)
class Profile:
    """One column, or a date column and its time column."""

    names: tuple[str, ...]
    holds: Holds
    times: Floats  # in the sample, with a row for each order of day, month and year
    is_timed: bool = False
    offset: Floats | float = np.nan  # from UTC

    @property
    def label(self) -> str:
        return " with ".join(map(repr, self.names))

    @property
    def title(self) -> str:
        """The header that says most of its role."""
        return max(self.names, key=lambda name: bool(headers.stem(name)) + (name == self.names[-1]))


class Profiles:
    """The profiles of a table's columns, each made when first asked for."""

    def __init__(self, table: Table, options: Options) -> None:
        self._sample, self._options = table.keep(~table.is_overfull).sample(_SAMPLE), options
        self._made: dict[str, tuple[Profile, Cells | None]] = {}

    def of(self, *names: str) -> Profile:
        first = self._single(names[0])[0]
        if len(names) == 1:
            return first
        if first.holds == "clocks" and self.of(names[1]).holds == "dates":
            return self.of(*reversed(names))
        cells = self._single(names[1])[1]
        clock = times_of_day(cells) if cells else np.nan
        return Profile(names, first.holds, first.times // DAY * DAY + clock, True)

    def holding(self, *kinds: Holds) -> list[Profile]:
        return [one for name in self._sample.headers if (one := self.of(name)).holds in kinds]

    def time_column(self, date: Profile) -> str | None:
        """The column of times of day that is named like this column of dates."""
        if date.is_timed or date.holds not in ("dates", "nothing"):
            return None
        for name in self._sample.headers:
            if name not in date.names and headers.stem(name) == headers.stem(date.title):
                is_clock = headers.says_time(name) and self._reads_as_clock(name)
                if is_clock or self.of(name).holds == "clocks":
                    return name
        return None

    def date_column(self, clock: Profile) -> str | None:
        """The column of dates that is named like this column of times of day."""
        if clock.holds != "clocks":
            return None
        dates = (one for one in self.holding("dates") if self.time_column(one) == clock.title)
        return next((one.title for one in dates), None)

    def _reads_as_clock(self, name: str) -> bool:
        cells = self._single(name)[1]
        return cells is not None and not np.isnan(times_of_day(cells)).all()

    def _single(self, name: str) -> tuple[Profile, Cells | None]:
        if name not in self._made:
            try:
                cells = parse_cells(self._sample, name, self._options.missing)
            except InputError:  # said again, if the column is used
                unread = np.full((1, len(self._sample)), np.nan)
                self._made[name] = Profile((name,), "numbers", unread), None
            else:
                self._made[name] = _profile(with_packed_dates(cells, self._options)), cells
        return self._made[name]


def holds(cells: Cells) -> Holds:
    """What most of a column's cells are. A few dates will do, since words may stand for none."""
    counts: dict[Holds, int] = {
        "dates": int(cells.are(*DATES).sum()),
        "clocks": int(cells.are(Kind.CLOCK).sum()),
        "numbers": int(cells.are(Kind.NUMBER).sum()),
        "spans": int(cells.are(Kind.SPAN).sum()),
    }
    filled = np.count_nonzero(cells.kind)
    if counts["dates"] > filled / 20 and not cells.clock[cells.are(Kind.CLOCK)].any():
        return "dates" if counts["dates"] >= counts["numbers"] else "numbers"
    most = max(counts, key=counts.__getitem__)
    return "nothing" if not filled else most if 3 * counts[most] >= filled else "text"


def share_in_order(arrival: Profile, service: Profile) -> float:
    """The share of the sample whose service is not before its arrival. NaN if none has both."""
    start, end = arrival.times, service.times
    if service.holds == "clocks" or service.names[0] == arrival.names[0]:
        waits = (end - start + DAY / 2) % DAY - DAY / 2
    elif arrival.holds == "dates" and not (arrival.is_timed and service.is_timed):
        waits = (end // DAY - start // DAY) * DAY
    else:
        waits = end - start - np.nan_to_num(service.offset - arrival.offset)
    known = (~np.isnan(waits)).sum(axis=1).max()
    slack = 0 if arrival.holds == "numbers" else CLOCK_SLACK
    return float((waits >= -slack).sum(axis=1).max() / known) if known else np.nan


def _profile(cells: Cells) -> Profile:
    kind = holds(cells)
    if kind != "dates":
        times = cells.clock if kind == "clocks" else cells.number
        return Profile((cells.header,), kind, times[np.newaxis], kind == "clocks")
    clock = np.nan_to_num(cells.clock)
    days = np.array([days_of(cells, order) for order in DATE_ORDERS])
    days[:, placeholders([cells])[0]] = np.nan
    return Profile((cells.header,), kind, days + clock, bool(clock.any()), cells.offset)
