"""From a model's futures to the bands, chances and assumptions of a result."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from fitq.jobs.forecast.result import (
    PLOTTED,
    Assumption,
    Band,
    Fan,
    ForecastResult,
    Observed,
    ScenarioResult,
    TargetResult,
    WaitingByTime,
    rounded,
)
from fitq.jobs.forecast.scenarios import Scenario, change_in_words
from fitq.models.forecast.flows import Flow
from fitq.models.forecast.model import Forecast
from fitq.models.forecast.outcomes import OF_THE_WAITING, Future, Futures
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Flags, Floats
from fitq.objectives.targets import Requirement, Target
from fitq.records.history import whole_ticks
from fitq.search.loop import Loop
from fitq.units import length_in_words

Requirements = Mapping[str, Requirement]

_FUTURES_IN_A_TASK = 10
_MOST_PAST_STEPS = 160
_MOST_BINS = 60


def _run(model: Forecast, numbers: list[int]) -> list[Future]:
    return list(model.simulator.run(numbers).each)


def run_futures(
    loop: Loop, stage: str, model: Forecast, numbers: list[int] | None = None
) -> Futures:
    """Some of a model's futures, or all of them, on the loop's workers."""
    numbers = list(range(model.future_count)) if numbers is None else numbers
    size, schedule = _FUTURES_IN_A_TASK, model.simulator.schedule
    tasks = [numbers[first : first + size] for first in range(0, len(numbers), size)]
    return Futures(
        schedule, [each for part in loop.map(stage, _run, model, tasks) for each in part]
    )


def achieved(model: Forecast, futures: Futures, requirement: Requirement) -> Floats:
    if isinstance(requirement, Target):
        k = model.place_of(requirement.label)
        return futures.shares(k, requirement.time(model), requirement.of)
    return futures.final(*model.metric_names[requirement.metric])


def is_met(model: Forecast, futures: Futures, requirements: Requirements) -> Flags:
    """Whether each future meets every requirement."""
    margins = [
        [each.margin(value) for value in achieved(model, futures, each)]
        for each in requirements.values()
    ]
    return np.asarray((np.array(margins) >= -1e-12).all(axis=0))


def observed(model: Forecast, timeline: Timeline, start: float, length: float) -> Observed:
    """What a timeline shows over a stretch, at the model's steps."""
    schedule = dataclasses.replace(model.schedule, horizon=length)
    real = schedule.observe_records(timeline, start)
    values = {name: rounded(real.paths(name)[0]) for name in PLOTTED}
    return Observed(times=tuple((start + schedule.edges).tolist()), values=values)


def observed_past(model: Forecast, most_steps: float = _MOST_PAST_STEPS) -> Observed:
    past, step = model.past, model.schedule.step
    length = step * min(past.cycles * past.cycle // step, most_steps)
    return observed(model, past.timeline, past.start - length, length)


def observed_future(model: Forecast) -> Observed | None:
    """What the records show after the start, at those of the forecast's times that they reach."""
    start, end = model.past.start, model.dated_timeline.observed.events.end
    edges = model.schedule.edges
    length = float(edges[edges <= end - start + model.past.slack].max(initial=0))
    return observed(model, model.dated_timeline, start, length) if length else None


def _assumption(flow: Flow, cycles: int) -> Assumption:
    baseline = flow.baseline
    return Assumption(
        recent=float(np.diff(flow.firsts).mean()),
        ahead=float(baseline.expected(0, cycles).mean()),
        cycles=baseline.cycles,
        trend=baseline.slope if baseline.form.trend else None,
        season=bool(baseline.form.harmonics),
    )


def _waiting(model: Forecast, futures: Futures) -> WaitingByTime:
    past, now = model.past, -model.past.backlog_arrival
    longest = max(
        np.quantile(futures.final("longest_wait"), 0.95), now.max(initial=0), model.within
    )
    usual = model.schedule.step
    if longest < 6 * usual:
        usual = whole_ticks(model.within / 10 or usual, past.tick)
    width = usual * math.ceil(longest / usual / _MOST_BINS or 1)
    ends = width * np.arange(1, math.ceil(longest / width) + 2)
    ahead = [
        sum(np.searchsorted(waits, ends + past.slack, "right") for waits in future.waiting)
        for future in futures.each
    ]
    return WaitingByTime(
        width=width,
        now=rounded(np.diff(np.searchsorted(np.sort(now), ends + past.slack, "right"), prepend=0)),
        at_horizon=Fan.of(np.diff(np.array(ahead, float), axis=1, prepend=0)),
    )


def _mean_waits(model: Forecast, futures: Futures) -> dict[str, Band]:
    return {c: Band.of(futures.final("mean_wait", model.place_of(c))) for c in model.labels}


def _targets(model: Forecast, futures: Futures, requirements: Requirements) -> list[TargetResult]:
    past, schedule = model.past, model.schedule
    lately = dataclasses.replace(schedule, horizon=schedule.last_stretch)
    today = lately.observe_records(past.timeline, past.start - lately.horizon)
    results = []
    for name, each in requirements.items():
        result = TargetResult(
            text=str(each),
            name=name,
            now=float(achieved(model, today, each)[0]),
            at_horizon=Band.of(achieved(model, futures, each)),
            chance=float(is_met(model, futures, {name: each}).mean()),
        )
        if isinstance(each, Target):
            label = None if each.label is None else str(each.label)
            asked = {"share": each.share, "within": each.time(model), "label": label, "of": each.of}
            if model.time_unit and not isinstance(each.within, str):
                limit = length_in_words(each.within, model.time_unit)
                asked["text"] = str(dataclasses.replace(each, within=limit))
            result = result.model_copy(update=asked)
        results.append(result)
    return results


def main_result(model: Forecast, futures: Futures, requirements: Requirements) -> ForecastResult:
    """All that follows from one model's futures."""
    past, schedule, cycles = model.past, model.schedule, model.simulator.cycles
    paths = {name: Fan.of(futures.paths(*each)) for name, each in model.metric_names.items()}
    return ForecastResult(
        parameters={**model.rule.values},
        value=paths["list_size"].median[-1],
        time_unit=model.time_unit,
        discipline=model.discipline,
        origin=model.records.origin,
        start=past.start,
        horizon=model.horizon,
        within=model.within,
        step=schedule.step,
        cycle=past.cycle,
        last_stretch=schedule.last_stretch,
        futures=len(futures.each),
        classes=model.labels,
        changes=tuple(x for change in model.all_changes for x in change_in_words(change, model)),
        arrivals=_assumption(past.arrivals, cycles),
        slots=_assumption(past.slots, cycles),
        times=tuple((past.start + schedule.edges).tolist()),
        now={
            name: fan.median[0]
            for name, fan in paths.items()
            if model.metric_names[name][0] in OF_THE_WAITING
        },
        at_horizon={name: fan.at(-1) for name, fan in paths.items()},
        paths=paths,
        mean_waits=_mean_waits(model, futures),
        totals={x: futures.mean_total(x) for x in ("arrivals", "served", "removals")},
        past=observed_past(model),
        waiting=_waiting(model, futures),
        targets=tuple(_targets(model, futures, requirements)),
        chance=float(is_met(model, futures, requirements).mean()) if requirements else None,
    )


def scenario_result(
    scenario: Scenario, model: Forecast, futures: Futures, main: Futures, requirements: Requirements
) -> ScenarioResult:
    names = model.metric_names.items()
    return ScenarioResult(
        name=scenario.name,
        settings=dict(scenario.given),
        changes_rule=scenario.changes_rule,
        at_horizon={name: Band.of(futures.paths(*each)[:, -1]) for name, each in names},
        paths={name: Fan.of(futures.paths(name)) for name in PLOTTED},
        mean_waits=_mean_waits(model, futures),
        size_change=Band.of(futures.final("list_size") - main.final("list_size")),
        removals=futures.mean_total("removals"),
        chance=float(is_met(model, futures, requirements).mean()) if requirements else None,
    )
