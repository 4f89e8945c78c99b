"""The choice rule's way of being fitted, as the fit job takes it."""

from collections.abc import Mapping

from fitq.diagnostics import option
from fitq.errors import OptionError, unknown
from fitq.jobs.fit.choice.checks import usable_terms
from fitq.jobs.fit.choice.plots import choice_plots
from fitq.jobs.fit.choice.result import ChoiceResult
from fitq.jobs.fit.choice.run import fit_rule, point_estimate, run
from fitq.jobs.fit.choice.summary import choice_summary
from fitq.jobs.fit.method import Estimation, FitProblem, PointEstimate
from fitq.models.replay.model import Replay
from fitq.reporting.plotting import Plot
from fitq.reporting.summary import Summary
from fitq.search.space import Range


class MaximumLikelihood:
    """Maximum likelihood on who got each slot."""

    details = ChoiceResult

    def check(
        self, model: Replay, vary: Mapping[str, Range | None], fixed: Mapping[str, float]
    ) -> None:
        timeline = model.timeline
        usable_terms(timeline.records)
        for name in (name for name in [*vary, *fixed] if name not in model.rule.values):
            raise unknown("parameter of choice called", name, model.rule.values)
        sizes = zip(timeline.classes, timeline.class_sizes, strict=True)
        first, *rest = (f"class_odds.{label}" for label, size in sizes if size)
        if first in vary and not any(name in fixed for name in rest):
            raise OptionError(
                "Only the ratios of class_odds matter, so not all can be free: hold one of them "
                f"with {option('fixed')}."
            )

    def estimate(self, problem: FitProblem) -> PointEstimate:
        return point_estimate(fit_rule(problem))

    def fit(self, problem: FitProblem) -> Estimation[ChoiceResult]:
        return run(problem)

    def summary(self, details: ChoiceResult) -> Summary:
        return choice_summary(details)

    def plots(self, details: ChoiceResult) -> Mapping[str, Plot]:
        return choice_plots(details)
