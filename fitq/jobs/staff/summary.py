"""A roster in words and tables."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from fitq.jobs.staff.result import Alternative, Compared, RosterStep, StaffResult, TargetMet
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tune.robust_sentences import plain_risk, scope
from fitq.models.department.periods import cycle_name, server_time_number, server_time_text
from fitq.models.department.pools import GENERAL
from fitq.reporting.formatting import (
    count,
    format_number,
    joined,
    percent,
    plural,
    point,
    with_error,
)
from fitq.reporting.summary import Summary, Table

_TITLES = {
    "found": "this roster",
    "present": "the present roster",
    "erlang_c": "Erlang C, period by period",
    "fcfs": "the least under first come, first served",
    "strict": "the least under strict priority",
}
_STEPS = {
    "present": "today",
    "best_rule": "best rule",
    "fast_track": "+ fast track",
    "same_servers": "+ general staff",
    "no_pools": "pools merged",
    "found": "new roster",
}
_FIXED_RULES: dict[Alternative, str] = {
    "fcfs": "first come, first served",
    "strict": "strict priority",
}
_NOTABLE_OVERTIME = 0.01  # of the rostered time
_MOST_ROWS = 100  # of a table in the terminal


def _time(result: StaffResult, time: float) -> str:
    return server_time_text(time, result.time_unit)


def _amount(result: StaffResult, time: float | None) -> str:
    return "–" if time is None else server_time_number(time, result.time_unit)


def _cost(cost: float | None) -> str:
    return format_number(cost, 3 if (cost or 0) >= 1000 else 4)


def _value(target: TargetMet, value: float | None, error: float | None = None) -> str:
    if not target.is_share or value is None:
        return with_error(value, error)
    return percent(value, error) if error else f"{value:.1%}"


def _size(result: StaffResult) -> str:
    low, high = (extreme(x.roster for x in result.periods) for extreme in (min, max))
    if len(result.roster) == 1:
        pools = [f"{roster[0]:,} in {name}" for name, roster in result.pools.items()]
        return count(high, "server") + f", with {joined(pools)}" * bool(pools)
    cycle = cycle_name(result.cycle, result.time_unit)
    on_duty = f"{low:,} to {high:,}" if low < high else f"{high:,}"
    cost = f", at a cost of {_cost(result.cost)}" if result.cost else ""
    size = f"{_time(result, result.rostered_time)} a {cycle}"
    if (result.overtime or 0) > _NOTABLE_OVERTIME * result.rostered_time:
        size += f" and {_amount(result, result.overtime)} more of overtime"
    return f"{size}, with {on_duty} on duty at a time{cost}"


def _change(result: StaffResult) -> str:
    """From today's roster, as a share of it."""
    present = result.compared("present")
    share = result.rostered_time / present.rostered_time - 1 if present else 0
    return f"{abs(share):.0%} {'more' if share >= 0 else 'less'} server time than today's"


def _verdict(result: StaffResult) -> str:
    size = _size(result)
    if result.is_service_guessed:
        size = f"{_change(result)}. For the mean service time that was given, that is {size}"
    if result.feasible:
        least = "cheapest" if result.cost else "least"
        among = " on these shifts" if result.shifts else ""
        return f"the {least} roster found{among} that meets every target has {size}."
    if result.server_time is None:
        return f"no roster that is allowed keeps up with demand: the largest has {size}."
    missed = [
        f"{_value(x, x.achieved)} where the target is {x.target}"
        for x in result.targets
        if not x.met
    ]
    nearest = f"nearest has {size}, and gives {joined(missed)}."
    if result.is_impossible:
        return f"no roster that is allowed can meet every target: see the warning. The {nearest}"
    return f"no roster was found that meets every target: the {nearest}"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _of_the_roster(result: StaffResult) -> list[str]:
    """The verdict and, under uncertainty, where it holds, what binds and what it costs."""
    if (found := result.robustness) is None or (plain := found.plain) is None:
        return [_sentence(_verdict(result))]
    time = plain.values["rostered_time"]
    share = f" The targets are met in {found.share_met:.1%} of the draws." if found.draws else ""
    binds = (
        f"The {'draw' if found.draws else 'case'} that binds is {point(found.binding_case, 4)}, "
        f"and the figures below are for that.{share}"
    )
    more = result.rostered_time - time
    cost = f"{_time(result, more)} more than" if more > 0 else "no more than"
    beside = (
        f"Allowing for the uncertainty takes {cost} the roster for the model's own values, which "
        f"has {_time(result, time)}: {plain_risk(plain)}."
    )
    return [_sentence(f"{scope(found)}: {_verdict(result)}"), binds, *[beside] * result.feasible]


def _gap(target: TargetMet, value: float | None) -> float:
    """How far a value is short of its target: in points of share, or as a part of a bound."""
    if value is None:
        return -math.inf
    return target.limit - value if target.is_share else value / target.limit - 1


def _reaches(result: StaffResult, step: RosterStep) -> str:
    if all(step.met):
        return "meets every target"
    if all(value is None for value in step.achieved):
        return "cannot keep up with demand"
    target, value = max(zip(result.targets, step.achieved, strict=True), key=lambda x: _gap(*x))
    missed = count(step.met.count(False), "target")
    return f"misses {missed}, at worst with {_value(target, value)} for {target.target}"


def _with_todays_staff(result: StaffResult) -> Iterator[str]:
    """What the best rule reaches with today's staff, and then what a fast track adds."""
    if (present := result.step("present")) is None:
        return
    before = result.step("best_rule") or present
    if before is present:
        yield f"With today's staff, the present rule {_reaches(result, present)}."
    else:
        best = "best rule" if all(before.met) else "rule that comes nearest"
        yield (
            f"With today's staff, the {best} {_reaches(result, before)}. The present rule "
            f"{_reaches(result, present)}."
        )
    rule = "the present rule" if before is present else "that best rule"
    if track := result.step("fast_track"):
        more = track.rostered_time - before.rostered_time
        size = _time(result, more)
        if len(result.roster) == 1:
            size = count(round(more / result.period), "server")
        yield (
            f"With a fast track of {size} more for class {joined(track.words)}, {rule} "
            f"{_reaches(result, track)}."
        )
    elif merged := result.step("no_pools"):
        yield f"With the pools merged into one, {rule} {_reaches(result, merged)}."


def _steps(result: StaffResult) -> Table:
    rows = [
        [x.target, *(_value(x, step.achieved[k]) for step in result.steps)]
        for k, x in enumerate(result.targets)
    ]
    if len(result.roster) > 1:
        unit = "server hours" if result.time_unit else "server time"
        rows.append([unit, *(_amount(result, step.rostered_time) for step in result.steps)])
    note = "Simulated on the same random numbers."
    if best := result.step("best_rule"):
        note += f" The best rule for today's staff: {' '.join(best.words)}"
    if result.step("fast_track"):
        note += (
            " The fast track is added to today's staff, and the new roster does without it. "
            "General staff are as many servers as the fast track has, but who see every class."
        )
    return Table(
        "From today to the new roster",
        ["target", *(_STEPS[x.name] for x in result.steps)],
        rows,
        note,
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


def _saving(result: StaffResult, other: Compared | None) -> float | None:
    """In cost or in server time, where both rosters meet the targets."""
    if other is None or not (other.feasible and result.feasible):
        return None
    if result.cost and other.cost:
        return other.cost - result.cost
    return other.rostered_time - result.rostered_time


def _of_the_rule(result: StaffResult) -> str:
    parts, has_saved = [], False
    for name, rule in _FIXED_RULES.items():
        other = result.compared(name)
        if (saved := _saving(result, other)) is None:
            parts.append(
                f"{rule} {'meets' if other and other.feasible else 'cannot meet'} the targets"
            )
            continue
        amount = f"a cost of {_cost(abs(saved))}" if result.cost else _time(result, abs(saved))
        if saved < 0:
            parts.append(f"{rule} would save {amount} over this rule")
        else:
            verb = "" if has_saved else "this rule saves "
            parts.append(f"{verb}{amount if saved else 'nothing'} over {rule}")
            has_saved = True
    return _sentence(", and ".join(parts) + ".")


def _of_the_staff(result: StaffResult) -> Iterator[str]:
    if result.interrupted:
        yield (
            f"{result.interrupted:.1%} of services are interrupted, for "
            f"{format_number(result.mean_interruption, 2)} {plural(result.time_unit)} at a time."
        )
    if result.shrinkage:
        yield (
            f"These are staff to roster, who spend {100 * result.shrinkage:.3g}% of their paid "
            "time away from the queue. So breaks need no further allowance."
        )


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
    seen = ["of those seen"] * any(x.of_those_seen for x in result.targets)
    rows = [
        [
            x.target,
            _value(x, x.achieved, x.standard_error),
            *(_value(x, x.of_those_seen) for _ in seen),
            "yes" if x.met else "no",
            f"{_value(x, x.worst_share)} at {x.worst_period}" if x.worst_period else "–",
        ]
        for x in result.targets
    ]
    note = (
        f"From {result.customers:,} simulated customers, on random numbers that the search did not "
        "use. ± is one standard error."
    )
    if seen:
        note += " One who leaves unserved is a miss, and is left out of the share of those seen."
    if result.added_time:
        note += f" The roster includes {_time(result, result.added_time)} added to pass this run."
    if result.rule:
        note += f" The rule in the model is {point(result.rule, 3)}."
    return Table("The targets", ["target", "achieved", *seen, "met", "worst period"], rows, note)


def _rosters(result: StaffResult) -> list[Table]:
    if result.shifts:
        pool = ["pool"] * bool(result.pools)
        rows = [
            [*[x.pool or ""] * len(pool), x.start, x.end, str(x.servers)] for x in result.shifts
        ]
        return [Table("The shifts", [*pool, "from", "to", "servers"], rows)]
    if not result.pools:
        return [_roster(result, "The roster", result.roster)]
    named = {GENERAL: result.roster, **result.pools}
    return [_roster(result, f"The {name} roster", x) for name, x in named.items() if any(x)]


def _roster(result: StaffResult, title: str, roster: Sequence[int]) -> Table:
    starts, rows, first = [x.start for x in result.periods], [], 0
    if starts[0].startswith("Mon") and len(starts) % 7 == 0 and len(starts) > 7:
        daily = len(starts) // 7
        rows = [[starts[p][4:], *map(str, roster[p::daily])] for p in range(daily)]
        return Table(title, ["from", *(x[:3] for x in starts[::daily])], rows)
    for servers, run in groupby(roster):
        end = first + len(list(run))
        rows.append([starts[first], starts[end % len(starts)], str(servers)])
        first = end
    return Table(title, ["from", "to", "servers"], rows)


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
    answer = _of_the_roster(result)
    if result.rule:
        answer += [*result.rule_in_words[:1], _of_the_rule(result)]
    answer += _with_todays_staff(result)
    answer += [_against_others(result), *_confirmation(result), *_of_the_staff(result)]
    answer += result.rule_in_words[1:]
    title, steps = (
        "The staff needed to meet the waiting-time targets",
        [_steps(result)] * bool(result.steps),
    )
    if len(result.roster) == 1:
        return Summary(answer, [*steps, _targets(result)], title=title)
    rosters = _rosters(result)
    is_long = sum(len(each.rows) for each in rosters) > _MOST_ROWS
    tables = [*steps, *rosters * (not is_long), _targets(result), _comparisons(result)]
    return Summary(answer, tables, title=title, page_tables=[*rosters * is_long, _periods(result)])
