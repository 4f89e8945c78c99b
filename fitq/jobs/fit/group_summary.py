"""Many lists' fits, side by side."""

from collections.abc import Mapping
from typing import Any

from fitq.jobs.fit.summary import interval, p_figure
from fitq.reporting.formatting import figure, per, plural, with_error
from fitq.reporting.records_summary import counts, how_it_was_read
from fitq.reporting.summary import Summary, Table

Result = Mapping[str, Any]


def _estimate(name: str, group: Result) -> str:
    span = f" ({interval(name, group)})" if name in group["intervals"] else ""
    return figure(group["parameters"].get(name)) + span


def _row(group: Result, names: list[str]) -> list[str]:
    if "error" in group:
        return [group["group"], "–", "not fitted", *["–"] * (len(names) + 3)]
    return [
        *(group["group"], figure(group["patients"]), group["discipline"]),
        *(_estimate(name, group) for name in names),
        with_error(group["value"], group["standard_error"]),
        *(figure(group["fcfs_distance"]), p_figure(group["p_value"])),
    ]


def groups_summary(result: Result, by: str) -> Summary:
    groups = result["groups"]
    fitted = [group for group in groups if "error" not in group]
    names = list(dict.fromkeys(name for group in fitted for name in group["parameters"]))
    answer = [
        f"{len(fitted):,} of the {len(groups):,} groups by {by} were fitted, each on its own."
    ]
    if rejected := sum(bool(group["rejected"]) for group in fitted):
        answer.append(f"The fitted rule is rejected in {rejected}, whose intervals are too narrow.")
    meanings = {
        "theta": f"Each theta is {per(result['time_unit'])}. ",
        "b": "Each b is relative to the most urgent class. ",
        "d": f"Each d is in {plural(result['time_unit'])}. ",
    }
    families = {name.partition(".")[0] for name in names}
    units = "".join(text for family, text in meanings.items() if family in families)
    note = (
        f"{units}Any brackets hold 95% intervals. Distances are "
        "in places; fcfs is that of first come, first served. Each is also a study: NAME/GROUP."
    )
    header = [by, "patients", "rule", *names, "distance", "fcfs", "p"]
    table = Table("Groups", header, [_row(each, names) for each in groups], note)
    data = result.get("data")
    reading = (
        [f"In the groups that could be fitted, {counts(data)}", *how_it_was_read(data)]
        if data
        else []
    )
    return Summary(answer, [table], reading=reading)
