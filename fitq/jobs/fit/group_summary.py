"""Many lists' fits, side by side."""

from collections.abc import Sequence

from fitq.disciplines.registry import discipline_named
from fitq.jobs.fit.choice.summary import ASSOCIATION
from fitq.jobs.fit.result import GroupedResult, GroupFit
from fitq.jobs.fit.summary import interval_text, p_value_text
from fitq.jobs.fit.verdict import explained_share
from fitq.jobs.results import Row
from fitq.reporting.formatting import format_number, per, plural, with_error
from fitq.reporting.records_summary import counts, how_it_was_read
from fitq.reporting.summary import Summary, Table
from fitq.reporting.tables import aligned


def _estimate(name: str, group: GroupFit) -> str:
    span = f" ({interval_text(name, group)})" if name in group.intervals else ""
    return format_number(group.parameters.get(name)) + span


def _explained(group: GroupFit) -> float | None:
    share = explained_share(group.value, group.fcfs_distance)
    return None if share is None else max(share, 0.0)


def _cells(group: GroupFit, names: Sequence[str]) -> list[str]:
    if group.discipline is None:
        return [group.group, "–", "not fitted", *["–"] * (len(names) + 4)]
    share = _explained(group)
    return [
        *(group.group, format_number(group.patients), group.discipline),
        *(_estimate(name, group) for name in names),
        "–" if share is None else f"{share:.0%}",
        with_error(group.value, group.standard_error),
        *(format_number(group.fcfs_distance), p_value_text(group.p_value)),
    ]


def _units(result: GroupedResult) -> str:
    units = {"rate": per(result.time_unit), "time": f"in {plural(result.time_unit)}"}
    sentences = {}
    for group in result.fitted:
        for each in map(discipline_named(group.discipline).parameter, group.parameters):
            unit = (
                "relative to the most urgent class" if each.relative else units.get(each.unit or "")
            )
            sentences[each.name] = f"Each {each.name} is {unit}. " if unit else ""
    return "".join(sentences.values())


def _answer(result: GroupedResult, by: str) -> list[str]:
    fitted, total = result.fitted, len(result.groups)
    answer = [f"{len(fitted):,} of the {total:,} groups by {by} were fitted, each on its own."]
    shares = sorted((x, each.group) for each in fitted if (x := _explained(each)) is not None)
    if shares[1:] and shares[-1][0] >= 0.005:
        (least, worst), (most, best) = shares[0], shares[-1]
        answer.append(
            f"The fitted rules explain from {least:.0%} (in {worst}) to {most:.0%} (in {best}) of "
            "the groups' departure from first come, first served."
        )
    if rejected := [group for group in fitted if group.rejected]:
        widened = ", whose intervals are widened to allow for it" * any(x.widened for x in rejected)
        answer.append(
            f"The data depart from the fitted rule by more than chance in {len(rejected)}{widened}."
        )
    if any(name.startswith("odds.") for group in fitted for name in group.parameters):
        answer += [
            "Where a covariate's odds are below 1, those patients are passed over. Each group's "
            "own study gives the extra wait, and the intervals do not allow for the number of "
            "groups.",
            f"Each odds ratio is {ASSOCIATION}",
        ]
    return answer


def groups_summary(result: GroupedResult, by: str) -> Summary:
    names = list(dict.fromkeys(name for group in result.fitted for name in group.parameters))
    note = (
        f"{_units(result)}Any brackets hold 95% intervals. Distances are in places; fcfs is that "
        "of first come, first served. Each is also a study: NAME/GROUP."
    )
    header = [by, "patients", "rule", *names, "explained", "distance", "fcfs", "p"]
    table = Table("Groups", header, [_cells(each, names) for each in result.groups], note)
    reading = []
    if result.data is not None:
        reading = [f"In the groups that could be fitted, {counts(result.data)}"]
        reading += how_it_was_read(result.data)
    return Summary(
        _answer(result, by), [table], reading=reading, title=f"Who is served next, by {by}"
    )


def group_rows(result: GroupedResult) -> list[Row]:
    """A tidy row for each group."""
    rows = []
    for group in result.groups:
        row: Row = {
            "group": group.group,
            "patients": group.patients,
            "mean_wait": group.mean_wait,
            "discipline": group.discipline,
        }
        for name, value in group.parameters.items():
            low, high = group.intervals.get(name, (None, None))
            row |= {name: value, f"{name}_low": low, f"{name}_high": high}
        row |= {"distance": group.value, "distance_se": group.standard_error}
        row |= {"fcfs_distance": group.fcfs_distance, "p_value": group.p_value}
        rows.append(row | {"note": group.error})
    return aligned(rows, last=("note",))
