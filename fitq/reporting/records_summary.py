"""A waiting list's description, in words."""

from collections.abc import Mapping
from typing import Any

from fitq.reporting.formatting import figure, plural
from fitq.reporting.summary import Summary, Table


def counts(data: Mapping[str, Any]) -> str:
    return (
        f"{data['rows']:,} rows: {data['served']:,} served, {data['waiting']:,} still waiting, "
        f"{data['removed']:,} removed and {data['rejected']:,} rejected."
    )


def how_it_was_read(data: Mapping[str, Any]) -> list[str]:
    columns = [
        f"{role}: {name if isinstance(name, str) else ' + '.join(name)}"
        for role, name in data["columns"].items()
        if name
    ]
    lines = [f"Columns used. {'; '.join(columns)}."] if columns else []
    dates = f"Date format: {data['date_format']}. " if data["date_format"] else ""
    lines.append(
        f"{dates}Tick: {data['tick_name']}. Time unit: {data['time_unit'] or 'not stated'}."
    )
    return [*lines, *data["notes"]]


def records_summary(data: Mapping[str, Any]) -> Summary:
    unit = plural(data["time_unit"])
    account = Summary([counts(data)], [], list(data["warnings"]), how_it_was_read(data))
    if data["served"]:
        waits = {key: figure(data[f"{key}_wait"], 5) for key in ("mean", "median", "p90", "max")}
        overtakes = {key: figure(x, 5) for key, x in data["overtakes"].items()}
        account.answer += [
            f"The served waited {waits['mean']} {unit} on average (median {waits['median']}, "
            f"90th percentile {waits['p90']}, longest {waits['max']}).",
            f"Overtakes run from {overtakes['min']} to {overtakes['max']} places. Positive is "
            "bumped up: served earlier than the order of arrival.",
        ]
        rows = [
            [title, figure(data[key]["count"]), figure(data[key]["mean_wait"], 5)]
            for title, key in (("bumped up or level", "bumped_up"), ("bumped down", "bumped_down"))
        ]
        account.tables.append(
            Table("Who was bumped", ["", "patients", f"mean wait ({unit})"], rows)
        )
    if data["classes"]:
        keys = ["label", "rows", "served", "waiting", "removed", "mean_wait", "median_wait"]
        header = ["class", *keys[1:5], f"mean wait ({unit})", "median wait"]
        rows = [[figure(each[key], 5) for key in keys] for each in data["classes"]]
        account.tables.append(Table("By class, most urgent first", header, rows))
    return account
