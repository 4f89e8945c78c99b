"""The parts of a forecast that need patients' rows: its model, and the fit of its rule."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.disciplines.choice.covariates import EARLIER_WAIT
from fitq.disciplines.registry import DISCIPLINES
from fitq.errors import InputError, unknown
from fitq.jobs.fit.fitted import fit_rule
from fitq.jobs.forecast.methods import RuleFit
from fitq.jobs.forecast.options import ForecastOptions, excluded
from fitq.jobs.forecast.result import Excluded, FittedValues
from fitq.jobs.forecast.row_diagnostics import about_records, require_backlog
from fitq.models import checks
from fitq.models.forecast import times
from fitq.models.forecast.model import Forecast
from fitq.models.forecast.past import length_of
from fitq.models.replay.model import Replay
from fitq.models.replay.timeline import Timeline
from fitq.records.history import last_time, list_history, whole_ticks
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop
from fitq.simulation.choice_score import whole_steps
from fitq.units import length_in_words

_DRAWS = 50
_LONG_WAIT = 7  # days
_LONGEST_SILENCE = 0.25  # after the last record, as a share of the history, that `as_of` may add
_MOST_ROUNDING = 0.05  # of a cycle to whole ticks: enough for a month of 30 days
# Warnings from the reader and the fit that do not bear on a forecast.
IRRELEVANT = ("perfect_order", "cut_by_service_date", "long_unserved")


def _as_of(given: object, timeline: Timeline, may_be_later: bool) -> float | None:
    if given is None:
        return None
    records, end = timeline.records, timeline.observed.events.end
    if times.is_date(given) or isinstance(given, str):
        time = times.time_of("as_of", given, records)
    else:
        time = checks.number("as_of", given)
        time = math.floor(time / records.tick + 1e-6) * records.tick if records.tick else time
    is_last_day = times.is_date(given) and time < end + length_of("days", records.time_unit)
    if end < time and is_last_day and not may_be_later:
        return end
    if time > end + _LONGEST_SILENCE * (end - records.arrival[0]) and not may_be_later:
        last = times.shown(end, records.origin, records.time_unit)
        raise InputError(
            f"The records end at {last}, before {option('as_of', times.as_stored(given))}: give an "
            "earlier date, or leave it out.",
            code="as_of_after_records",
        )
    return time


def _cycle(given: object, records: WaitingList) -> float | None:
    if given is None:
        return None
    length = checks.number("cycle", times.length("cycle", given, records.time_unit), positive=True)
    if abs(whole_ticks(length, records.tick) - length) > _MOST_ROUNDING * length:
        tick = length_in_words(records.tick, records.time_unit)
        raise InputError(
            f"The records are timed to the nearest {tick.removeprefix('1 ')}, so they cannot show "
            f"{option('cycle', times.as_stored(given))}: give a multiple of {tick}.",
            code="cycle_not_whole",
        )
    return length


def _in_days_if_waits_are_long(records: WaitingList) -> WaitingList:
    """The time of day says little of who goes next after weeks, and costs ten times the work."""
    day = length_of("days", records.time_unit)
    priority, waits = records.priority[records.is_served], records.waits
    shortest = min(np.median(waits[priority == k]) for k in np.unique(priority))
    if records.tick >= day or shortest < _LONG_WAIT * day:
        return records
    return replace(
        records,
        arrival=whole_steps(records.arrival, day),
        service=whole_steps(records.service, day),
        removal=whole_steps(records.removal, day),
        added=None if records.added is None else whole_steps(records.added, day),
        end=None,
        tick=day,
    )


def _fitted(
    loop: Loop, timeline: Timeline, rule: str, fixed: Mapping[str, float], seed: int, is_quick: bool
) -> tuple[FittedValues, list[Diagnostic]]:
    """With `is_quick`, a rule whose uncertainty would take a bootstrap is held at its estimate."""
    discipline = DISCIPLINES.get(rule)
    if discipline is not None and not discipline.parameters:
        return FittedValues(discipline=rule), []
    is_checked = not is_quick and (discipline is None or discipline.fitted_by == "distance")
    records = timeline.source
    if discipline is not None and not discipline.takes_covariates:
        records = replace(records, covariates=())
    if discipline is not None and discipline.fitted_by == "likelihood":
        records = _in_days_if_waits_are_long(records)
    found = fit_rule(
        records,
        rule,
        loop=loop,
        seed=seed,
        intervals=is_checked,
        check=is_checked,
        keep_stale=timeline.keep_stale,
        fixed=fixed,
    )
    assert isinstance(found.model, Replay)
    own, draws = found.model.rule, found.draws[:_DRAWS]
    values = FittedValues(
        discipline=own.discipline.name,
        parameters=dict(own.values),
        details=own.details,
        draws={
            name: [estimate, *(float(f"{draw[name]:.6g}") for draw in draws)]
            for name, estimate in own.values.items()
            if draws and name in draws[0]
        },
    )
    said = [each for each in found.diagnostics if each.code not in IRRELEVANT]
    # Advice on a covariate is of no use where the forecast made it.
    return values, [each for each in said if EARLIER_WAIT not in each.message]


class FromRows:
    """The `Method` for a `WaitingList`."""

    def model(
        self, records: WaitingList, options: ForecastOptions, seed: int, list_number: int
    ) -> Forecast:
        if not len(records) or records.removed == len(records):
            raise InputError(
                "The records hold nobody who was served or is waiting.", code="no_backlog"
            )
        timeline, stretches = Timeline(records, bool(options.keep_stale)), excluded(options.exclude)
        as_of = _as_of(options.as_of, timeline, may_be_later=list_number > 0)
        require_backlog(timeline, as_of)
        if options.model not in (*DISCIPLINES, "all"):
            raise unknown("model", options.model, [*DISCIPLINES, "all"])
        return Forecast(
            timeline=timeline,
            discipline="fcfs" if options.model == "all" else options.model,
            horizon=1.0,
            within=0.0,
            as_of=as_of,
            cycle=_cycle(options.cycle, records),
            exclude=times.stretches(stretches, records, records.arrival[0], last_time(records)),
            keep_unusual="none" in stretches,
            recent=options.recent,
            baseline=options.baseline,
            seed=seed,
        )

    def long_wait(self, model: Forecast) -> float:
        return float(np.quantile(model.records.waits, 0.9))

    def fit(
        self, loop: Loop, model: Forecast, rule: str, fixed: Mapping[str, float], is_quick: bool
    ) -> RuleFit:
        """Each stage has the same kind of rule, with parameters of its own."""
        fits: list[FittedValues] = []
        warnings: dict[str, Diagnostic] = {}
        for stage in model.past.stages:
            values, found = _fitted(loop, stage.timeline, rule, fixed, model.seed, is_quick)
            rule = values.discipline
            fits.append(values)
            for each in found:
                at = f"At {stage.name}: " if model.stage_names else ""
                warnings.setdefault(each.code, replace(each, message=at + each.message))
        values = fits[0].model_copy(update={"stages": tuple(fits)}) if fits[1:] else fits[0]
        # A scenario under another rule keeps the shocks of the forecast that it is compared with.
        swings = dict(model.swings) or values.applied_to(model).fitted_swings(is_quick=is_quick)
        values = values.model_copy(update={"swings": swings})
        return RuleFit(values=values, diagnostics=tuple(warnings.values()))

    def diagnostics(self, model: Forecast) -> Iterable[Diagnostic]:
        return [each for each in about_records(model) if each.code not in IRRELEVANT]

    def described(self, model: Forecast) -> Mapping[str, object]:
        known = model.past.timeline
        summarised = model.timeline if model.as_of is None else known
        return {
            "history": list_history(known.records),
            "data": summarised.source.summary(),
            "excluded": tuple(
                Excluded(first=x.first, last=x.last, cause=x.cause) for x in model.past.unusual
            ),
        }
