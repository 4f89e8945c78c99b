"""The records of one queue."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class WaitingList:
    """One record a patient, in order of arrival. `fitq.read` and `simulate` make them.

    Times are in `time_unit`, counted from `origin`. A patient is served, removed or still waiting.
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
