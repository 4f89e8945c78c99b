"""A waiting list as a DataFrame."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitq.numerics.arrays import Floats
from fitq.units import seconds_in

if TYPE_CHECKING:
    from fitq.data.waiting_list import WaitingList


def to_frame(records: "WaitingList") -> pd.DataFrame:
    columns: dict[str, Any] = {
        "arrival": _on_clock(records.arrival, records),
        "service": _on_clock(records.service, records),
        "wait": records.service - records.arrival,
        "removal": _on_clock(records.removal, records),
    }
    if records.classes:
        labels = pd.CategoricalDtype(list(records.classes), ordered=True)
        columns["priority"] = pd.Categorical.from_codes(records.priority, dtype=labels)
    statuses = pd.CategoricalDtype(["waiting", "served", "removed"])
    columns["status"] = pd.Categorical.from_codes(
        records.is_served + 2 * records.is_removed, dtype=statuses
    )
    frame = pd.DataFrame(columns)
    frame.attrs["time_unit"] = records.time_unit
    return frame


def _on_clock(times: Floats, records: "WaitingList") -> Any:
    if records.origin is None or records.time_unit is None:
        return times
    microseconds = np.round(times * (seconds_in(records.time_unit) * 1e6))
    return pd.Timestamp(records.origin) + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))
