"""The page that follows the sliders. Only a child process imports this."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any, cast

from fitq.app.stored import arguments_of
from fitq.jobs.forecast.measuring import main_result, run_futures, scenario_result
from fitq.jobs.forecast.plots import fan_plot, plotted_metrics
from fitq.jobs.forecast.result import ForecastResult, ScenarioResult
from fitq.jobs.forecast.run import UNCHANGED
from fitq.jobs.forecast.scenarios import Scenario
from fitq.jobs.forecast.summary import forecast_answer
from fitq.jobs.identity import caution
from fitq.models.forecast.changes import Change
from fitq.models.forecast.forecaster import Forecaster
from fitq.models.forecast.outcomes import Futures
from fitq.objectives.goal import parse_requirements
from fitq.reporting.page import Page
from fitq.reporting.summary import Summary
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.threads import one_blas_thread
from fitq.search.workers import LocalWorkers
from fitq.study import Study

# Futures, of which 40 take a quarter of a second on one core, for a list of about 1,000.
_IN_THE_FIRST_STEP, _IN_A_LATER_STEP = 40, 20
_ERROR_OF_A_MEDIAN = math.sqrt(math.pi / 2)  # over that of a mean, in a normal sample


class WhatIf:
    """A stored forecast with its records, whose futures are run again on the same seed.

    They are run a few at a time, so that a slider's next move never waits long. The first few
    give a first estimate, with one plot.
    """

    def __init__(self, study: Study) -> None:
        self._model: Forecaster = study.model
        self._summary = study.summary()
        self._needs = parse_requirements(self._model, arguments_of(study).get("targets", ()))
        self._factors: tuple[float, ...] = ()
        self._parts: list[Futures] = []
        # A first estimate is drawn beside the same few futures with no change.
        unchanged = self._model.with_changes(Change())
        futures = self._futures(unchanged, 0)
        self._few_unchanged = scenario_result(
            Scenario(name=UNCHANGED), unchanged, futures, futures, self._needs
        )
        stored = cast(ForecastResult, study.typed_result)
        self._unchanged: ScenarioResult = (
            stored.scenarios[0]
            if stored.changes
            else self._few_unchanged.model_copy(update={"paths": stored.paths})
        )

    def step(self, factors: tuple[float, ...], is_first: bool) -> tuple[Page, str] | None:
        """Do a little more of the work for a capacity and a demand.

        The first step gives a page with a note of its error, and the last a page with no note.
        """
        if is_first or factors != self._factors:
            self._factors, self._parts = factors, []
        model, done = self._with(*factors), sum(map(len, self._parts))
        if done < model.future_count:
            self._parts.append(self._futures(model, done))
            if not is_first:
                return None
        futures = Futures.joined(self._parts)
        is_draft = len(futures) < model.future_count
        return self._page(model, futures, is_draft), _error(model, futures) * is_draft

    def _with(self, capacity: float, demand: float) -> Forecaster:
        """The factors apply between the forecast's dates for its changes, if it has any."""
        changes: dict[str, Any] = {"capacity": capacity, "demand": demand}
        if dated := self._model.changes:
            changes = {"changes": (replace(dated[0], **changes), *dated[1:])}
        return self._model.replace(changes)

    def _futures(self, model: Forecaster, first: int) -> Futures:
        size = max(_IN_A_LATER_STEP if first else _IN_THE_FIRST_STEP, model.futures_in_a_task)
        numbers = range(model.future_count)[first : first + size]
        with one_blas_thread(), closing(LocalWorkers()) as workers:
            return run_futures(Loop(workers, Progress(False)), "", model, self._needs, numbers)

    def _page(self, model: Forecaster, futures: Futures, is_draft: bool) -> Page:
        result, stored = main_result(model, futures, self._needs), self._summary
        summary = Summary(
            forecast_answer(result),
            diagnostics=[each for each in stored.diagnostics if caution(each) in model.cautions],
            title=f"What if? {stored.title}",
            scope=stored.scope,
        )
        beside = [self._few_unchanged if is_draft else self._unchanged] * bool(result.changes)
        metrics = plotted_metrics(result)[: 1 if is_draft else None]
        return Page(summary, [fan_plot(result, each, beside) for each in metrics])


def _error(model: Forecaster, futures: Futures) -> str:
    """Two standard errors, at most for a chance."""
    root = math.sqrt(len(futures))
    size = 2 * _ERROR_OF_A_MEDIAN * futures.final("list_size").std() / root
    return (
        f"From {len(futures)} of {model.future_count:,} futures, the list's size is good to about "
        f"{math.ceil(size):,} patients, and a chance to {100 / root:.0f} points."
    )
