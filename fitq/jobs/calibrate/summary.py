"""A calibration in words and tables."""

from pathlib import Path

from fitq.jobs.calibrate.diagnostics import failed_checks, metric_title
from fitq.jobs.calibrate.findings import TITLES
from fitq.jobs.calibrate.result import CalibrateResult, Comparison
from fitq.jobs.stored import StoredStudy
from fitq.models.department.periods import cycle_name, server_time_text
from fitq.reporting.formatting import count, format_number, joined, labelled, plural, with_error
from fitq.reporting.records_summary import counts, how_it_was_read
from fitq.reporting.summary import Summary, Table
from fitq.units import length_in_words

_SERVICE = {"records": "the records", "pooled": "all classes' records", "given": "given"}
_PATIENCE = {
    "constant_rate": "times of leaving, exponential",
    "kaplan_meier": "times of leaving, Kaplan-Meier",
    "pooled": "times of leaving, all classes",
    "share": "share who left, exponential",
    "never": "nobody left",
}
_ROSTER = {
    "service_ends": "the mean number in service while someone waited",
    "throughput": "the work started per unit of time while someone waited",
}
# Longer services with more servers give nearly the same waits, so the checks pass with either.
_UNCHECKED = {
    "service_ends": "That takes each recorded end as the moment when the server was free again. If "
    "it is a later departure, that is too many servers, and the checks may not show it.",
    "throughput": "That number of servers is in proportion to the mean service time that was "
    "given, and the checks may pass even if that time is wrong.",
}


def _text(metric: str, value: float | None, error: float | None = None) -> str:
    if metric not in ("abandoned", "share_within") or value is None:
        return with_error(value, error)
    return f"{with_error(100 * value, 100 * error)}%" if error else f"{value:.1%}"


def _against(each: Comparison) -> str:
    role = {"fitted": ", and fitted", "not matched": ", and not matched", "check": ""}[each.role]
    return f"({_text(each.metric, each.observed)} observed{role})"


def _shown(result: CalibrateResult) -> list[Comparison]:
    """All but the share who left of a class that never leaves."""
    return [x for x in result.comparisons if x.metric != "abandoned" or x.observed or x.modelled]


def _answer(result: CalibrateResult) -> list[str]:
    unit, cycle = plural(result.time_unit), cycle_name(result.cycle, result.time_unit)
    roster = [each.roster for each in result.periods]
    low, high = (format_number(round(x, 1 if x >= 1 else 2)) for x in (min(roster), max(roster)))
    servers = "at work, by estimate" if result.roster_source != "given" else "on duty"
    noun = "server" if low == high == "1" else "servers"
    size = (
        f"It has {format_number(result.comparison('arrivals').observed)} arrivals a {cycle} and "
        f"{low if low == high else f'{low} to {high}'} {noun} {servers}, which is "
        f"{server_time_text(sum(roster) * result.period, result.time_unit)} a {cycle}."
    )
    wait, left = result.comparison("mean_wait"), result.comparison("abandoned")
    if wait.modelled is None:
        return [
            "With this roster and these service times, the model's queue grows without limit.",
            size,
        ]
    checks = [each for each in _shown(result) if each.role == "check" and each.observed is not None]
    far = len([each for each in failed_checks(result) if each in checks])
    verdict = f"{len(checks) - far} of {count(len(checks), 'check')}"
    verdict += f", and is far off on {far}" if far else ""
    share = result.comparison("share_within")
    values = [
        f"its mean wait is {_text(wait.metric, wait.modelled)} {unit} {_against(wait)}",
        f"{_text(share.metric, share.modelled)} are served within "
        f"{length_in_words(result.within, result.time_unit)} {_against(share)}",
    ]
    if left.observed:
        values.append(f"{_text(left.metric, left.modelled)} leave unserved {_against(left)}")
    check = "A check is a value that it was not fitted to."
    if result.held_out:
        check = f"It was fitted to alternate {result.resampled}s, and the checks are on the others."
    return [
        f"The model agrees with the records on {verdict}. {check}",
        *result.findings,
        f"Over all classes, {joined(values)}.",
        " ".join([size, _UNCHECKED.get(result.roster_source, "")]).strip(),
    ]


def _comparisons(result: CalibrateResult) -> Table:
    failed, rows = failed_checks(result), []
    for x in _shown(result):
        observed = _text(x.metric, x.observed, x.observed_error)
        modelled = _text(x.metric, x.modelled, x.standard_error)
        role = x.role + (", far off" if x in failed else "")
        rows.append([x.label or "all", metric_title(x.metric, result), observed, modelled, role])
    note = (
        f"Waits are in {plural(result.time_unit)}, and shares are of all arrivals. The model was "
        "made to match each fitted value, so only the checks test it. ± is one standard error."
    )
    if result.held_out:
        note += (
            f" The checks are on every other {result.resampled}. The arrival rates and the pattern "
            f"of the roster come from all {result.resampled}s, to which the model was then fitted."
        )
    return Table(
        "Observed and modelled", ["class", "value", "observed", "modelled", "role"], rows, note
    )


def _classes(result: CalibrateResult) -> Table:
    rows = [
        [
            x.label,
            format_number(x.b),
            format_number(x.mean_service),
            _SERVICE[x.service_source],
            "never leaves" if x.mean_patience is None else format_number(x.mean_patience),
            _PATIENCE[x.patience_source],
        ]
        for x in result.classes
    ]
    note = f"Times are in {plural(result.time_unit)}."
    if any(x.mean_patience for x in result.classes):
        note += (
            " Patience beyond the longest waits in the records is extrapolated, and so is its mean."
        )
    header = ["class", "b", "mean service", "service from", "mean patience", "patience from"]
    return Table("The classes", header, rows, note)


def _parameters(result: CalibrateResult) -> Table:
    rows = [
        [
            labelled(name, result.time_unit),
            format_number(result.parameters.get(name, 1.0)),
            f"{format_number(low)} to {format_number(high)}",
        ]
        for name, (low, high) in sorted(result.intervals.items(), key=lambda x: x[0].split(".")[0])
    ]
    blocks = "stretches" if result.resampled == "stretch" else f"{result.resampled}s"
    note = (
        f"From resampled {blocks} of the records. demand and roster_factor multiply the arrival "
        "rates and the roster."
    )
    if result.roster_source == "throughput":
        note += " The intervals take the mean service time that was given as right."
    return Table("The estimates", ["parameter", "value", "95% interval"], rows, note)


def _features(result: CalibrateResult) -> Table:
    rows = [
        [TITLES[x.name], format_number(x.with_it), format_number(x.without), format_number(x.kept)]
        for x in result.features
    ]
    note = (
        "The sum of the squared differences from the records, in standard errors, on the "
        f"{result.resampled}s that the model was not fitted to. Less is better."
    )
    return Table("What was tried", ["feature", "with it", "without it", "kept"], rows, note)


def _periods(result: CalibrateResult) -> Table:
    header = ["period", "arrivals", "servers"]
    header += ["observed wait", "modelled wait", "observed leaving", "modelled leaving"]
    rows = [
        [
            *(x.start, format_number(x.arrivals), format_number(x.roster)),
            *(format_number(x.observed_mean_wait), format_number(x.modelled_mean_wait)),
            *(_text("abandoned", x.observed_abandoned), _text("abandoned", x.modelled_abandoned)),
        ]
        for x in result.periods
        if x.arrivals or x.roster
    ]
    note = (
        f"Waits are means, in {plural(result.time_unit)}. The arrivals are fitted. The waits and "
        "the shares who leave are checks."
    )
    return Table("By period of arrival", header, rows, note)


def calibrate_summary(study: StoredStudy[CalibrateResult]) -> Summary:
    result, file = study.result, study.model.timeline
    cycle = cycle_name(result.cycle, result.time_unit)
    method = [
        f"The records cover {result.cycles:.1f} {cycle}s, each of {len(result.periods)} periods of "
        f"{length_in_words(result.period, result.time_unit)}."
    ]
    if result.roster_factor is not None:
        method.append(
            f"The roster is {_ROSTER[result.roster_source]}, times a factor of "
            f"{result.roster_factor:.3f} that was fitted to the waits. It counts servers at "
            "work on this queue, who are usually fewer than the staff on duty."
        )
    given = study.options.get("roster")
    if isinstance(given, list) and 1 < len(given) < len(result.periods):
        span = result.cycle / (7 if cycle == "week" and len(given) % 7 else 1)
        method.append(
            f"Each of the roster's {len(given)} entries was taken to last "
            f"{length_in_words(span / len(given), result.time_unit)}, from the start of the "
            f"{'day' if span < result.cycle else cycle}."
        )
    source = Path(file.paths[0]).name if file and file.paths else "the records"
    return Summary(
        _answer(result),
        [_comparisons(result), _classes(result), *[_parameters(result)] * bool(result.intervals)],
        reading=[*method, counts(result.data), *how_it_was_read(result.data)],
        title=f"A model of the department in {source}",
        page_tables=[*[_features(result)] * bool(result.features), _periods(result)],
    )
