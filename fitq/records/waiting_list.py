"""The records of one queue."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fitq.errors import InputError
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.records.overtakes import overtakes
from fitq.records.summary import summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class WaitingList:
    """One record a patient, in order of arrival. `fitq.read` and `simulate` make them.

    Times are in `time_unit`, counted from `origin`. A patient is served, removed or still waiting.

    >>> import fitq, pandas as pd
    >>> table = pd.DataFrame({"arrival": [0, 1, 2], "service": [5, 3, None]})
    >>> records = fitq.read(table, time_unit="days")
    >>> records
    <WaitingList: 2 served, 1 waiting, 0 removed; mean wait 3.5 days>
    >>> records.overtakes().tolist()
    [-1.0, 1.0]
    """

    arrival: Floats
    service: Floats  # when service started; NaN unless served
    removal: Floats  # NaN unless removed on a known date
    is_removed: Flags  # with or without a date
    priority: Integers  # the place of each patient's class in `classes`; 0 where there are none
    classes: tuple[str, ...] = ()  # most urgent first
    tick: float = 0.0  # the records' resolution; 0 for continuous time
    time_unit: str | None = None  # None for plain numbers of no stated unit
    origin: str | None = None  # the date and time of 0, in ISO form, for dated records
    rejected: int = 0
    columns: Mapping[str, Any] = field(default_factory=dict)
    date_format: str | None = None
    notes: tuple[str, ...] = ()  # choices made in reading
    warnings: tuple[str, ...] = ()
    path: str | None = None  # absolute, where the list came from a file that can be read again
    options: Mapping[str, Any] = field(default_factory=dict)  # as given to `read`, as plain JSON

    def __len__(self) -> int:
        return len(self.arrival)

    @property
    def is_served(self) -> Flags:
        return ~np.isnan(self.service)

    @property
    def rows(self) -> int:
        """The rows read: served + waiting + removed + rejected."""
        return len(self) + int(self.rejected)

    @property
    def served(self) -> int:
        return int(np.count_nonzero(self.is_served))

    @property
    def removed(self) -> int:
        return int(np.count_nonzero(self.is_removed))

    @property
    def waiting(self) -> int:
        return len(self) - self.served - self.removed

    @property
    def waits(self) -> Floats:
        """The waits of the served, in `time_unit` and in order of arrival."""
        return (self.service - self.arrival)[self.is_served]

    @property
    def mean_wait(self) -> float:
        """The mean wait of the served, in `time_unit`; NaN if there are none."""
        waits = self.waits
        return float(waits.mean()) if len(waits) else float("nan")

    def overtakes(self) -> Floats:
        """Arrival rank minus service rank among the served. Ties take their mean rank."""
        served = self.is_served
        return overtakes(self.arrival[served], self.service[served])

    def subset(self, mask: Flags) -> "WaitingList":
        """The patients for whom `mask` is true, on the same clock and with the same classes.

        No file holds just these records, so the result has no `path` and no rejected rows.
        """
        mask = np.asarray(mask)
        if mask.dtype != np.bool_ or mask.shape != (len(self),):
            raise InputError(
                f"A mask of {mask.size} {mask.dtype} values cannot select patients: "
                f"give one True or False for each of the {len(self)}."
            )
        return replace(
            self,
            arrival=self.arrival[mask],
            service=self.service[mask],
            removal=self.removal[mask],
            is_removed=self.is_removed[mask],
            priority=self.priority[mask],
            rejected=0,
            path=None,
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row a patient, which `fitq.read` reads back.

        Dated records give dates, and others numbers. `wait` is in `time_unit`.
        """
        from fitq.reading.frames import to_frame

        return to_frame(self)

    def fingerprint(self) -> str:
        """A SHA-256 hash that is the same for the same records, however they were saved."""
        heading = [len(self), list(self.classes), float(self.tick), self.time_unit]
        digest = hashlib.sha256(json.dumps(heading).encode())
        for times in (self.arrival, self.service, self.removal):
            # NaN and zero each have more than one bit pattern.
            digest.update(np.where(np.isnan(times), np.inf, times + 0.0).astype("<f8").tobytes())
        digest.update(self.is_removed.astype("u1").tobytes())
        digest.update(self.priority.astype("<i8").tobytes())
        return digest.hexdigest()

    def describe(self) -> dict[str, Any]:
        """Counts, waits in `time_unit`, overtakes and how the file was read, as strict JSON."""
        return summary(self)

    def __repr__(self) -> str:
        parts = [f"{self.served:,} served, {self.waiting:,} waiting, {self.removed:,} removed"]
        if self.rejected:
            parts[0] += f", {self.rejected:,} rejected"
        if self.classes:
            parts.append(f"classes {', '.join(self.classes)}")
        if self.served:
            parts.append(f"mean wait {self.mean_wait:.4g} {self.time_unit or ''}".strip())
        return f"<WaitingList: {'; '.join(parts)}>"
