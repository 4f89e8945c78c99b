"""The question that a forecast asks, checked once before any work."""

import math

import numpy as np

from fitq.diagnostics import option
from fitq.disciplines.registry import DISCIPLINES
from fitq.errors import InputError, unknown
from fitq.jobs.forecast import times
from fitq.jobs.forecast.diagnostics import require_backlog
from fitq.jobs.forecast.measuring import Requirements
from fitq.jobs.forecast.options import ForecastOptions
from fitq.jobs.forecast.run import ForecastWork
from fitq.jobs.forecast.scenarios import scenarios, timed_change
from fitq.jobs.plan import Job
from fitq.jobs.records_source import RecordsSource, list_name
from fitq.models import checks
from fitq.models.forecast.changes import Levers
from fitq.models.forecast.model import Forecast
from fitq.models.forecast.past import length_of
from fitq.models.identity import model_settings
from fitq.models.replay.timeline import Timeline
from fitq.objectives.bounds import Bound
from fitq.objectives.goal import parse_requirements
from fitq.objectives.measures import one_or_many
from fitq.objectives.targets import Target
from fitq.options import stored_fields
from fitq.search.space import Space

_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 720, 1440, 2880)
_WEEKS = (1, 2, 4, 6, 18)


def _as_of(given: object, timeline: Timeline) -> float | None:
    if given is None:
        return None
    records, end = timeline.records, timeline.observed.events.end
    if times.is_date(given) or isinstance(given, str):
        time = times.time_of("as_of", given, records)
    else:
        time = checks.number("as_of", given)
        time = math.floor(time / records.tick + 1e-6) * records.tick if records.tick else time
    is_last_day = times.is_date(given) and time < end + length_of("days", records.time_unit)
    if time > end and not is_last_day:
        last = times.shown(end, records.origin, records.time_unit)
        raise InputError(
            f"The records end at {last}, before {option('as_of', times.as_stored(given))}: give an "
            "earlier date, or leave it out.",
            code="as_of_after_records",
        )
    return min(time, end)


def _horizon(given: object, model: Forecast) -> float:
    if not times.is_date(given):
        return times.length("horizon", given, model.time_unit)
    horizon = times.time_of("horizon", given, model.timeline.records) - model.past.start
    if horizon <= 0:
        start = times.shown(model.past.start, model.records.origin, model.time_unit)
        raise InputError(
            f"The forecast starts at {start}, and {option('horizon', times.as_stored(given))} is "
            "not after that: give a later date.",
            code="horizon_before_start",
        )
    return horizon


def _usual_within(model: Forecast, requirements: Requirements) -> float:
    """A target's time; or else a round time that most are served within, up to 18 weeks."""
    targets = [each for each in requirements.values() if isinstance(each, Target)]
    if targets:
        return max(targets, key=lambda x: (x.label is None, x.time(model))).time(model)
    most = float(np.quantile(model.records.waits, 0.9))
    if model.time_unit is None:
        return float(f"{most:.1g}")
    minute, week = (length_of(unit, model.time_unit) for unit in ("minutes", "weeks"))
    limits = [*(each * minute for each in _MINUTES), *(each * week for each in _WEEKS)]
    return next((x for x in limits if x >= max(most, model.records.tick)), limits[-1])


def _model(options: ForecastOptions, timeline: Timeline, seed: int) -> Forecast:
    """The model before its rule is fitted, and before its `within` is known."""
    unit, as_of = timeline.records.time_unit, _as_of(options.as_of, timeline)
    require_backlog(timeline, as_of)
    if options.model not in (*DISCIPLINES, "all"):
        raise unknown("model", options.model, [*DISCIPLINES, "all"])
    model = Forecast(
        timeline=timeline,
        discipline="fcfs" if options.model == "all" else options.model,
        horizon=1.0,
        within=0.0,
        chance=options.chance,
        as_of=as_of,
        cycle=None if options.cycle is None else times.length("cycle", options.cycle, unit),
        recent=options.recent,
        baseline=options.baseline,
        futures=0 if options.futures is None else checks.count("futures", options.futures),
        seed=seed,
    )
    model = model.replace({"horizon": _horizon(options.horizon, model)})
    change = timed_change(model, Levers.of(options), options.start, options.duration)
    return model.with_changes(Levers(), [change]) if change.is_timed else model.with_changes(change)


def plan_forecast(source: RecordsSource, options: ForecastOptions, seed: int) -> Job:
    records = source.read()
    if not len(records) or records.removed == len(records):
        raise InputError("The records hold nobody who was served or is waiting.", code="no_backlog")
    model = _model(options, Timeline(records, bool(options.keep_stale)), seed)
    requirements = parse_requirements(model, options.targets)
    for each in requirements.values():
        if isinstance(each, Bound) and each.metric not in model.metric_names:
            raise unknown("metric", each.metric, model.metric_names)
    if options.within is None:
        model = model.replace({"within": _usual_within(model, requirements)})
    else:
        model = model.replace({"within": times.length("within", options.within, model.time_unit)})
    fixed = dict(options.fixed or {})
    for name in fixed.keys() - model.rule.values.keys() if options.model != "all" else ():
        raise unknown(f"parameter of {options.model} called", name, model.rule.values)
    model.check_size()
    compared = scenarios(model, options.scenarios)

    asked = {name: times.as_stored(value) for name, value in stored_fields(options).items()}
    asked = {name: value for name, value in asked.items() if value not in ([], (), {})}
    asked |= {name: getattr(model, name) for name in ("recent", "futures") if name in asked}
    if compared:
        asked["scenarios"] = [dict(each.given) for each in compared]
    if requirements:
        given = one_or_many(options.targets)
        are_names = all(isinstance(x, str) and not x.lower().endswith(".toml") for x in given)
        asked["targets"] = given if are_names else [x.settings() for x in requirements.values()]
    work = ForecastWork(model, options.model, fixed, requirements, compared, bool(options.backtest))
    settings = {"model": model_settings(model), "forecast": asked}
    return Job(
        "forecast", f"{list_name(records)}-forecast", seed, settings, model, Space({}), {}, work
    )
