"""A fit as one step of another job, with no study of its own."""

from collections.abc import Mapping

from fitq.jobs.fit.options import DEFAULT_MODEL, FitOptions
from fitq.jobs.fit.plan import checked_fit
from fitq.jobs.fit.run import FittedRule
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop

__all__ = ["FittedRule", "fit_rule"]


def fit_rule(
    records: WaitingList,
    model: str = DEFAULT_MODEL,
    *,
    loop: Loop,
    seed: int = 0,
    intervals: bool = True,
    check: bool = True,
    keep_stale: bool = False,
    fixed: Mapping[str, float] | None = None,
) -> FittedRule:
    """Fit a rule on a loop's workers, adding no trials or steps to that loop's study.

    `check` replays the estimate for its distance, waits and diagnostics. A rule that is fitted by
    minimum distance has draws only with both `check` and `intervals`, since they come from its
    bootstrap.
    """
    options = FitOptions(model=model, intervals=intervals, keep_stale=keep_stale, fixed=fixed)
    return checked_fit(records, options, seed).fitted_rule(Loop(loop.workers, loop.progress), check)
