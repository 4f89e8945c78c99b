"""The work of one forecast: fit the rule, run the futures and scenarios, plan, and backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fitq.jobs.forecast import diagnostics
from fitq.jobs.forecast.backtest import backtest
from fitq.jobs.forecast.measuring import (
    Requirements,
    main_result,
    outlook_fields,
    recorded_future,
    run_futures,
    scenario_result,
)
from fitq.jobs.forecast.methods import Method, RuleFit
from fitq.jobs.forecast.planning import make_plan
from fitq.jobs.forecast.result import (
    Backtest,
    Band,
    Fan,
    ForecastResult,
    Plan,
    ScenarioResult,
    StageOutcome,
)
from fitq.jobs.forecast.scenarios import Scenario
from fitq.jobs.results import Frozen
from fitq.models.forecast.changes import Change
from fitq.models.forecast.forecaster import Forecaster
from fitq.models.forecast.outcomes import Futures
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.workers import LocalWorkers

PLANNED_CHANCES = (0.5, 0.9)
UNCHANGED = "as things stand"
_FUTURES_FOR_A_STAGE = 60
_FEWEST_FOR_THE_OUTLOOK = 100  # futures
_WITH_TWICE_THE_SLOTS = ("list_size", "past_limit", "share_within")


def serial_loop() -> Loop:
    """A loop for one list's forecast on a worker: one core, no progress and nothing stored."""
    return Loop(LocalWorkers(1), Progress(False))


def _dumped(part: Frozen | None) -> object:
    return part and part.model_dump()


def _refitted(method: Method, fixed: Mapping[str, float], model: Forecaster) -> Forecaster:
    return method.fit(serial_loop(), model, model.discipline, fixed, True).applied_to(model)


def stage_fields(loop: Loop, model: Forecaster, main: Futures) -> dict[str, object]:
    """Each stage's outcome, and the stage that holds the list back.

    That is the one at which twice the slots would leave the fewest past the limit, and then the
    fewest waiting. The longest queue need not be it, since its patients may only move to the next.
    """
    if main.stage_sizes is None:
        return {}
    stages, left = [], []
    for place, name in enumerate(model.stage_names):
        doubled = model.plus(Change(capacity=2, at_stage=place + 1))
        numbers = range(min(len(main), _FUTURES_FOR_A_STAGE))
        futures = run_futures(loop, "stages", doubled, {}, numbers)
        left.append([round(futures.final(x).mean()) for x in ("past_limit", "list_size")])
        stages.append(
            StageOutcome(
                name=name,
                slots=model.mean_slots(place + 1),
                waiting=Fan.of(main.stage_sizes[:, place]),
                doubled={x: Band.of(futures.final(x)) for x in _WITH_TWICE_THE_SLOTS},
            )
        )
    return {"stages": tuple(stages), "bottleneck": left.index(min(left)) + 1}


@dataclass(frozen=True)
class ForecastWork:
    """A checked forecast. Call it for the whole answer, or take its steps one by one."""

    method: Method
    model: Forecaster  # before its rule is fitted
    rule: str
    fixed: Mapping[str, float]
    requirements: Requirements
    scenarios: Sequence[Scenario]
    wants_backtest: bool

    def _scenarios(self, model: Forecaster, is_missed: bool) -> list[Scenario]:
        """The user's, and those that the answer needs beside it."""
        found = list(self.scenarios)
        if not all(change.is_neutral for change in model.all_changes):
            found.insert(0, Scenario(name=UNCHANGED))
        has_rule = any(each.changes_rule for each in found)
        if is_missed and model.discipline != "fcfs" and not has_rule:
            # The rule that is best for the longest waiters shows what a change of rule could do.
            same = Scenario.like(model, "longest wait first")
            found.append(replace(same, discipline="fcfs", given={"model": "fcfs"}))
        return found

    def _compare(
        self, loop: Loop, model: Forecaster, main: Futures, scenario: Scenario
    ) -> ScenarioResult:
        if scenario.discipline and scenario.needs_fit:
            model = self.method.fit(loop, model, scenario.discipline, {}, True).applied_to(model)
        model = scenario.applied_to(model)
        futures = run_futures(loop, "scenarios", model, self.requirements)
        return scenario_result(scenario, model, futures, main, self.requirements)

    def fit(self, loop: Loop, *, is_quick: bool = False) -> RuleFit:
        """The list's rule. ``fit.applied_to(work.model)`` is the model to simulate."""
        return self.method.fit(loop, self.model, self.rule, self.fixed, is_quick)

    def __call__(self, loop: Loop) -> ForecastResult:
        fit = RuleFit.model_validate(loop.step("rule", lambda: _dumped(self.fit(loop))))
        model = fit.applied_to(self.model)
        return self.answer(loop, fit, run_futures(loop, "futures", model, self.requirements))

    def answer(self, loop: Loop, fit: RuleFit, main: Futures) -> ForecastResult:
        """The result, from the fitted rule and its futures."""
        model, needs = fit.applied_to(self.model), self.requirements
        result = main_result(model, main, needs)
        is_missed = result.chance is not None and result.chance < max(PLANNED_CHANCES)
        scenarios = [self._compare(loop, model, main, x) for x in self._scenarios(model, is_missed)]
        # Nothing is planned on the outlook, so half as many futures serve.
        fewer = range(min(len(main), max(len(main) // 2, _FEWEST_FOR_THE_OUTLOOK)))
        outlook = run_futures(loop, "outlook", model.outlook, needs, fewer)
        plan = tested = None
        if needs:
            chances = (*PLANNED_CHANCES, model.chance)
            plan = loop.step("plan", lambda: _dumped(make_plan(loop, model, main, needs, chances)))
        if self.wants_backtest:
            refit = partial(_refitted, self.method, self.fixed)
            tested = loop.step("backtest", lambda: _dumped(backtest(loop, model, refit, needs)))
        limits = main.schedule.limits
        result = result.model_copy(
            update={
                "scenarios": tuple(scenarios),
                "plan": plan and Plan.model_validate(plan),
                "backtest": tested and Backtest.model_validate(tested),
                "actual": None
                if model.as_of is None
                else recorded_future(model, limits, result.shares),
                **outlook_fields(model, outlook, needs),
                **stage_fields(loop, model, main),
                **self.method.described(model),
                "rule": fit.values,
            }
        )
        own = [
            *self.method.diagnostics(model),
            *diagnostics.about_horizon(model),
            *diagnostics.about_result(result, self.wants_backtest),
        ]
        codes = {each.code for each in own}
        own += [each for each in fit.diagnostics if each.serious and each.code not in codes]
        return result.with_diagnostics(*own)
