"""A study's trials, and its answer, as tidy rows."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fitq.storage.rows import SEARCH

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


def frame(rows: list[Row]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


def aligned(rows: list[Row], last: Sequence[str] = ()) -> list[Row]:
    """Rows that all have the same keys, in the same order."""
    keys = dict.fromkeys(key for row in rows for key in row)
    order = [key for key in keys if key not in last] + [key for key in last if key in keys]
    return [{key: row.get(key) for key in order} for row in rows]


def _row(record: Mapping[str, Any]) -> Row:
    row = dict(record["parameters"])
    for name, figure in record["readings"].items():
        row[name] = float(figure) if isinstance(figure, float) else figure
        if name in record.get("estimates", {}):
            row[f"{name}_se"] = record["estimates"][name][0]
    row["stable"] = record.get("failure") != "unstable"
    return row | ({"note": record["reason"]} if "reason" in record else {})


def trial_rows(records: Sequence[Mapping[str, Any]]) -> list[Row]:
    rows = [_row(record) | {"stage": record["stage"]} for record in records]
    return aligned(rows, last=("stable", "stage", "note"))


def answer_rows(job: str, result: Mapping[str, Any], records: Sequence[Any]) -> list[Row]:
    if job == "sweep":
        rows = [_row(record) for record in records if record["stage"] == SEARCH]
        return aligned(rows, last=("stable", "note"))
    if "groups" in result:
        return aligned([_group_row(group) for group in result["groups"]], last=("note",))
    for key in ("indices", "front"):
        if key in result:
            return list(result[key])
    spans = result.get("intervals") or result.get("ranges") or {}
    rows = []
    for name, value in result["parameters"].items():
        is_span = len(spans.get(name, ())) == 2 and name not in result.get("choices", ())
        low, high = spans[name] if is_span else (None, None)
        rows.append({"parameter": name, "value": value, "low": low, "high": high})
    return rows


def _group_row(group: Mapping[str, Any]) -> Row:
    row = {key: group.get(key) for key in ("group", "patients", "mean_wait", "discipline")}
    for name, value in group.get("parameters", {}).items():
        low, high = group["intervals"].get(name, (None, None))
        row |= {name: value, f"{name}_low": low, f"{name}_high": high}
    row |= {"distance": group.get("value"), "distance_se": group.get("standard_error")}
    row |= {key: group.get(key) for key in ("fcfs_distance", "p_value")}
    return row | {"note": group.get("error")}
