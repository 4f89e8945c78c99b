"""A roster in words and tables."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

from fitq.jobs.staff.result import Compared, StaffResult, TargetMet
from fitq.jobs.stored import StoredStudy
from fitq.models.department.periods import cycle_name, server_time_text
from fitq.reporting.formatting import format_number, joined, percent, plural, point, with_error
from fitq.reporting.summary import Summary, Table

_TITLES = {
    "found": "this roster",
    "present": "the present roster",
    "erlang_c": "Erlang C, period by period",
    "fcfs": "the least under first come, first served",
    "strict": "the least under strict priority",
}
_NOTABLE_OVERTIME = 0.01  # of the rostered time
_MOST_ROWS = 100  # of a table in the terminal


def _time(result: StaffResult, time: float) -> str:
    return server_time_text(time, result.time_unit)


def _amount(result: StaffResult, time: float | None) -> str:
    return "–" if time is None else _time(result, time).split()[0]


def _cost(cost: float | None) -> str:
    return format_number(cost, 3 if (cost or 0) >= 1000 else 4)


def _value(target: TargetMet, value: float | None, error: float | None = None) -> str:
    if not target.is_share or value is None:
        return with_error(value, error)
    return percent(value, error) if error else f"{value:.1%}"


def _size(result: StaffResult) -> str:
    low, high = min(result.roster), max(result.roster)
    if len(result.roster) == 1:
        return f"{high:,} server{'s' * (high > 1)}"
    cycle = cycle_name(result.cycle, result.time_unit)
    on_duty = f"{low:,} to {high:,}" if low < high else f"{high:,}"
    cost = f", at a cost of {_cost(result.cost)}" if result.cost else ""
    size = f"{_time(result, result.rostered_time)} a {cycle}"
    if (result.overtime or 0) > _NOTABLE_OVERTIME * result.rostered_time:
        size += f" and {_amount(result, result.overtime)} more of overtime"
    return f"{size}, with {on_duty} on duty at a time{cost}"


def _verdict(result: StaffResult) -> str:
    if result.feasible:
        least = "cheapest" if result.cost else "least"
        among = " on these shifts" if result.shifts else ""
        return f"The {least} roster found{among} that meets every target has {_size(result)}."
    if result.server_time is None:
        return f"No roster that is allowed keeps up with demand: the largest has {_size(result)}."
    missed = [
        f"{_value(x, x.achieved)} where the target is {x.target}"
        for x in result.targets
        if not x.met
    ]
    return (
        f"No roster was found that meets every target: the nearest has {_size(result)}, and gives "
        f"{joined(missed)}."
    )


def _against_others(result: StaffResult) -> str:
    def said(other: Compared) -> str:
        is_steady = len(result.roster) == 1
        size = format_number(other.roster[0]) if is_steady else _time(result, other.rostered_time)
        if other.server_time is None:
            return f"{size}, which cannot keep up with demand"
        if other.is_close:
            return f"{size}, which is too close to the targets to call"
        return f"{size}, which {'meets the targets' if other.feasible else 'misses a target'}"

    present, erlang = result.compared("present"), result.compared("erlang_c")
    rule = " under the present rule" if result.rule else ""
    parts = [f"The present roster has {said(present)}{rule}"] if present else []
    parts += [f"the usual formula, Erlang C, asks for {said(erlang)}"] if erlang else []
    return "; ".join(parts) + "."


def _saving(saved: float, amount: Callable[[float], str], rule: str) -> str:
    if saved < 0:
        return f"{rule} would save {amount(-saved)} over this rule"
    return f"this rule saves {amount(saved) if saved else 'nothing'} over {rule}"


def _of_the_rule(result: StaffResult) -> str:
    def saving(other: Compared | None, rule: str) -> str:
        if other is None or not other.feasible or other.server_time is None or not result.feasible:
            return f"{rule} {'meets' if other and other.feasible else 'cannot meet'} the targets"
        if result.cost and other.cost:
            return _saving(other.cost - result.cost, lambda x: f"a cost of {_cost(x)}", rule)
        return _saving(other.rostered_time - result.rostered_time, partial(_time, result), rule)

    fcfs = saving(result.compared("fcfs"), "first come, first served")
    strict = saving(result.compared("strict"), "strict priority")
    if fcfs.startswith("this rule "):
        strict = strict.replace("this rule saves ", "")
    return f"{fcfs[0].upper()}{fcfs[1:]}, and {strict}."


def _confirmation(result: StaffResult) -> list[str]:
    known = [x for x in result.targets if x.achieved is not None]
    if not known or not result.feasible:
        return []
    tightest = min(
        known, key=lambda x: abs((x.achieved or 0) - x.limit) / (1 if x.is_share else x.limit)
    )
    when = f" at {tightest.worst_period}" if tightest.every_period and tightest.worst_period else ""
    share = f"{result.abandoned:.1%}" if (result.abandoned or 0) >= 0.001 else "under 0.1%"
    left = f", and {share} of arrivals leave unserved" if result.abandoned else ""
    return [
        f"In a fresh simulation the tightest target, {tightest.target}, reaches "
        f"{_value(tightest, tightest.achieved, tightest.standard_error)}{when}{left}."
    ]


def _targets(result: StaffResult) -> Table:
    rows = [
        [
            x.target,
            _value(x, x.achieved, x.standard_error),
            "yes" if x.met else "no",
            f"{_value(x, x.worst_share)} at {x.worst_period}" if x.worst_period else "–",
        ]
        for x in result.targets
    ]
    note = (
        f"From {result.customers:,} simulated customers, on random numbers that the search did not "
        "use. ± is one standard error."
    )
    if result.added_time:
        note += f" The roster includes {_time(result, result.added_time)} added to pass this run."
    if result.rule:
        note += f" The rule in the model is {point(result.rule, 3)}."
    return Table("The targets", ["target", "achieved", "met", "worst period"], rows, note)


def _roster(result: StaffResult) -> Table:
    if result.shifts:
        rows = [[x.start, x.end, str(x.servers)] for x in result.shifts]
        return Table("The shifts", ["from", "to", "servers"], rows)
    starts, rows, first = [x.start for x in result.periods], [], 0
    if starts[0].startswith("Mon") and len(starts) % 7 == 0 and len(starts) > 7:
        daily = len(starts) // 7
        rows = [[starts[p][4:], *map(str, result.roster[p::daily])] for p in range(daily)]
        return Table("The roster", ["from", *(x[:3] for x in starts[::daily])], rows)
    for servers, run in groupby(result.roster):
        end = first + len(list(run))
        rows.append([starts[first], starts[end % len(starts)], str(servers)])
        first = end
    return Table("The roster", ["from", "to", "servers"], rows)


def _comparisons(result: StaffResult) -> Table:
    header = [
        "roster",
        "rostered",
        "with overtime",
        *["cost"] * bool(result.cost),
        "meets the targets",
    ]
    rows = [
        [
            *(_TITLES[x.name], _amount(result, x.rostered_time), _amount(result, x.server_time)),
            *[_cost(x.cost)] * bool(result.cost),
            ("yes" if x.feasible else "no" if x.server_time else "no, unstable")
            + (", narrowly" if x.is_close else ""),
        ]
        for x in result.comparisons
    ]
    unit = "Server hours" if result.time_unit else "Server time"
    note = (
        f"{unit} a {cycle_name(result.cycle, result.time_unit)}. Overtime is the time spent "
        "finishing a customer after going off duty."
    )
    if result.compared("erlang_c"):
        note += " Erlang C staffs each period by itself for the strictest target, with no shifts."
    return Table("Beside other rosters", header, rows, note)


def _periods(result: StaffResult) -> Table:
    header = ["period", "arrivals", "servers", "Erlang C", "utilisation", "mean wait", "left"]
    rows = [
        [
            *(x.start, format_number(x.arrivals), str(x.roster), format_number(x.erlang_c)),
            "–" if x.utilization is None or not x.roster else f"{x.utilization:.0%}",
            format_number(x.mean_wait),
            "–" if x.abandoned is None else f"{x.abandoned:.1%}",
        ]
        for x in result.periods
    ]
    return Table("By period", header, rows, f"Waits are in {plural(result.time_unit)}.")


def staff_summary(study: StoredStudy[StaffResult]) -> Summary:
    result = study.result
    answer = [_verdict(result), _against_others(result), *_confirmation(result)]
    if result.rule:
        answer[1:1] = [*result.rule_in_words[:1], _of_the_rule(result)]
        answer += result.rule_in_words[1:]
    title = "The staff needed to meet the waiting-time targets"
    if len(result.roster) == 1:
        return Summary(answer, [_targets(result)], title=title)
    roster = _roster(result)
    is_long = len(roster.rows) > _MOST_ROWS
    tables = [*[roster] * (not is_long), _targets(result), _comparisons(result)]
    return Summary(answer, tables, title=title, page_tables=[*[roster] * is_long, _periods(result)])
