"""The work of one forecast: fit the rule, run the futures and scenarios, plan, and backtest."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from fitq.jobs.forecast import diagnostics
from fitq.jobs.forecast.backtest import backtest
from fitq.jobs.forecast.fitting import RuleFit, fitted
from fitq.jobs.forecast.measuring import (
    Requirements,
    main_result,
    observed_future,
    run_futures,
    scenario_result,
)
from fitq.jobs.forecast.planning import make_plan
from fitq.jobs.forecast.result import PLOTTED, Backtest, ForecastResult, Plan, ScenarioResult
from fitq.jobs.forecast.scenarios import Scenario
from fitq.jobs.results import Frozen
from fitq.models.forecast.model import Forecast
from fitq.models.forecast.outcomes import Futures
from fitq.objectives.goal import parse_requirements
from fitq.records.history import list_history
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.workers import LocalWorkers

PLANNED_CHANCES = (0.5, 0.9)
_UNCHANGED = "as things stand"
# Warnings from the reader and the fit that do not bear on a forecast.
_IRRELEVANT = ("perfect_order", "cut_by_service_date", "long_unserved")


def _dumped(part: Frozen | None) -> object:
    return part and part.model_dump()


@dataclass(frozen=True)
class ForecastWork:
    model: Forecast  # before its rule is fitted
    rule: str
    fixed: Mapping[str, float]
    requirements: Requirements
    scenarios: Sequence[Scenario]
    wants_backtest: bool

    def _scenarios(self, model: Forecast, is_missed: bool) -> list[Scenario]:
        """The user's, and those that the answer needs beside it."""
        found = list(self.scenarios)
        if not all(change.is_neutral for change in model.all_changes):
            found.insert(0, Scenario(name=_UNCHANGED))
        has_rule = any(each.changes_rule for each in found)
        if is_missed and model.discipline != "fcfs" and not has_rule:
            # The rule that is best for the longest waiters shows what a change of rule could do.
            same = Scenario.like(model, "longest wait first")
            found.append(replace(same, discipline="fcfs", given={"model": "fcfs"}))
        return found

    def _compare(
        self, loop: Loop, model: Forecast, main: Futures, scenario: Scenario
    ) -> ScenarioResult:
        if scenario.discipline and scenario.needs_fit:
            rule = fitted(loop, model, scenario.discipline, {}, is_quick=True)
            model = rule.values.applied_to(model)
        model = scenario.applied_to(model)
        futures = run_futures(loop, "scenarios", model)
        return scenario_result(scenario, model, futures, main, self.requirements)

    def __call__(self, loop: Loop) -> ForecastResult:
        fit = RuleFit.model_validate(
            loop.step("rule", lambda: _dumped(fitted(loop, self.model, self.rule, self.fixed)))
        )
        model, needs = fit.values.applied_to(self.model), self.requirements
        main = run_futures(loop, "futures", model)
        result = main_result(model, main, needs)
        is_missed = result.chance is not None and result.chance < max(PLANNED_CHANCES)
        scenarios = [self._compare(loop, model, main, x) for x in self._scenarios(model, is_missed)]
        plan = tested = None
        if needs:
            chances = (*PLANNED_CHANCES, model.chance)
            plan = loop.step("plan", lambda: _dumped(make_plan(loop, model, main, needs, chances)))
        if self.wants_backtest:
            tested = loop.step("backtest", lambda: _dumped(backtest(loop, model, self.fixed)))
        known = model.past.timeline
        result = result.model_copy(
            update={
                "scenarios": tuple(scenarios),
                "plan": plan and Plan.model_validate(plan),
                "backtest": tested and Backtest.model_validate(tested),
                "actual": None if model.as_of is None else observed_future(model),
                "history": list_history(known.records),
                "data": (model.timeline if model.as_of is None else known).source.summary(),
                "rule": fit.values,
            }
        )
        own = [
            *diagnostics.about_records(model),
            *diagnostics.about_result(result, self.wants_backtest),
        ]
        codes = {each.code for each in own}
        own += [each for each in fit.diagnostics if each.serious and each.code not in codes]
        return result.with_diagnostics(*(each for each in own if each.code not in _IRRELEVANT))


def preview(
    model: Forecast, targets: object = None, beside: ForecastResult | None = None
) -> ForecastResult:
    """One model's forecast, on all cores, with no fit, plan or backtest and nothing stored.

    `beside` is the forecast as things stand, which becomes the result's one scenario.
    """
    with closing(LocalWorkers()) as workers:
        futures = run_futures(Loop(workers, Progress(False)), "futures", model)
    result = main_result(model, futures, parse_requirements(model, targets))
    if beside is None:
        return result
    other = ScenarioResult(
        name=_UNCHANGED,
        at_horizon=beside.at_horizon,
        paths={name: beside.paths[name] for name in PLOTTED},
        mean_waits=beside.mean_waits,
        removals=beside.totals["removals"],
        chance=beside.chance,
    )
    return result.model_copy(update={"scenarios": (other,)})
