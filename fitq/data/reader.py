"""Read a file or DataFrame as a waiting list."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitq.data.waiting_list import WaitingList
from fitq.errors import InputError, unknown
from fitq.units import seconds_in


def read(source: Any, **options: Any) -> WaitingList:
    """Read a table with one row a patient."""
    options = {name: value for name, value in options.items() if value is not None}
    path = None
    if isinstance(source, pd.DataFrame):
        table = source
    elif not Path(source).is_file():
        raise InputError(f"There is no file {str(source)!r}: check the path.")
    else:
        path = str(Path(source).resolve())
        is_sheet = path.endswith("xlsx")
        table = pd.read_excel(path, engine="calamine") if is_sheet else pd.read_csv(path)
    columns = {}
    for role, words in {
        "arrival": ("arriv", "refer", "start", "accept"),
        "service": ("service", "treat", "tci", "seen", "tx"),
        "priority": ("priority",),
        "removal": ("remov",),
    }.items():
        name = options.get(role) or next(
            (c for c in table if any(w in c.lower() for w in words)), None
        )
        name = name[0] if isinstance(name, list | tuple) else name
        if name in table:
            columns[role] = name
        elif name or role in ("arrival", "service"):
            raise unknown("column", name or role, table.columns)
    times = {role: table[name] for role, name in columns.items() if role != "priority"}
    unit, origin, tick = options.get("time_unit"), None, 0.0
    if not pd.api.types.is_numeric_dtype(times["arrival"]):
        times = {role: pd.to_datetime(values, format="mixed") for role, values in times.items()}
        start = times["arrival"].min().normalize()
        times = {role: (values - start).dt.total_seconds() for role, values in times.items()}
        step = next((s for s in (86400, 60, 1) if not (times["arrival"] % s).any()), 0)
        unit = unit or ("days" if step == 86400 else "minutes")
        times = {role: values / seconds_in(unit) for role, values in times.items()}
        origin, tick = start.isoformat(), step / seconds_in(unit)
    arrival, service, removal = (
        np.array(times.get(role, np.full(len(table), np.nan)), dtype=float)
        for role in ("arrival", "service", "removal")
    )
    priority, classes = np.zeros(len(table), np.int64), ()
    if "priority" in columns:
        priority, labels = pd.factorize(table[columns["priority"]].astype(str), sort=True)
        classes = tuple(labels)
    removal[~np.isnan(service)] = np.nan
    is_removed = ~np.isnan(removal)
    where = options.get("removed_if") or []
    for condition in [where] if isinstance(where, str) else where:
        name, _, value = condition.partition("=")
        is_removed |= (table[name] == value).to_numpy()
    service[is_removed] = np.nan
    order = np.lexsort((removal, priority, service, arrival))
    order = order[~(service < arrival)[order] & ~np.isnan(arrival)[order]]
    return WaitingList(
        arrival=arrival[order],
        service=service[order],
        removal=removal[order],
        is_removed=is_removed[order],
        priority=priority[order],
        classes=classes,
        tick=tick,
        time_unit=unit,
        origin=origin,
        rejected=len(table) - len(order),
        columns=columns,
        path=path,
        options=options,
    )
