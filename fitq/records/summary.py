"""The figures that describe a waiting list. None of them is a patient's row."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.units import SECONDS_IN

if TYPE_CHECKING:
    from fitq.records.waiting_list import WaitingList


def summary(records: "WaitingList") -> dict[str, Any]:
    waits, overtakes = records.waits, records.overtakes()
    return {
        "rows": records.rows,
        "served": records.served,
        "waiting": records.waiting,
        "removed": records.removed,
        "rejected": int(records.rejected),
        "mean_wait": _mean(waits),
        "median_wait": _quantile(waits, 0.5),
        "p90_wait": _quantile(waits, 0.9),
        "max_wait": _quantile(waits, 1),
        "time_unit": records.time_unit,
        "tick": float(records.tick),
        "tick_name": tick_name(records.tick, records.time_unit),
        "date_format": records.date_format,
        "columns": dict(records.columns),
        "overtakes": {
            "min": _quantile(overtakes, 0),
            "max": _quantile(overtakes, 1),
            "mean_absolute": _mean(np.abs(overtakes)),
        },
        "bumped_up": _count_and_mean(waits[overtakes >= 0]),
        "bumped_down": _count_and_mean(waits[overtakes < 0]),
        "classes": [_class_summary(records, place) for place in range(len(records.classes))],
        "notes": list(records.notes),
        "warnings": list(records.warnings),
    }


def tick_name(tick: float, time_unit: str | None) -> str:
    """A tick in words, in the largest unit that divides it.

    >>> tick_name(1 / 60, "hours"), tick_name(0, "days"), tick_name(1, None)
    ('1 minute', 'continuous', '1')
    """
    if tick == 0:
        return "continuous"
    if time_unit not in SECONDS_IN:
        return f"{tick:g} {time_unit or ''}".strip()
    seconds = tick * SECONDS_IN[time_unit]
    for unit, size in reversed(SECONDS_IN.items()):
        count = round(seconds / size)
        if count and abs(seconds / size - count) < 1e-9:
            return f"1 {unit[:-1]}" if count == 1 else f"{count} {unit}"
    return f"{seconds:g} seconds"


def _class_summary(records: "WaitingList", place: int) -> dict[str, Any]:
    members = records.subset(records.priority == place)
    return {
        "label": records.classes[place],
        "rows": len(members),
        "served": members.served,
        "waiting": members.waiting,
        "removed": members.removed,
        "mean_wait": _mean(members.waits),
        "median_wait": _quantile(members.waits, 0.5),
    }


def _count_and_mean(waits: Floats) -> dict[str, Any]:
    return {"count": len(waits), "mean_wait": _mean(waits)}


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None


def _quantile(values: Floats, share: float) -> float | None:
    return float(np.quantile(values, share)) if len(values) else None
