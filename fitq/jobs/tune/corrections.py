"""The stored tunes whose answers a later method corrects.

A tune that was cut short is not affected: it resumes by the present method.
"""

from fitq.jobs.corrections import Correction
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tune.result import TuneResult
from fitq.jobs.tune.stored_space import stored_space
from fitq.models.ordered.model import Ordered
from fitq.objectives.leaving import NOTABLE
from fitq.search.space import COUNTS, Range, is_continuous


def _may_be_overstaffed(study: StoredStudy[TuneResult]) -> bool:
    """A simulated search over a count and other parameters, unless one fewer is impossible."""
    if not (study.finished and study.result.simulated and study.result.targets):
        return False
    result, space = study.result, stored_space(study)
    if len(result.aims) > 1 or not len(space.where(continuous=True)):
        return False
    for name, each in space.dimensions.items():
        if name in COUNTS and not is_continuous(each) and any(name in aim for aim in result.aims):
            count = result.parameters[name]
            values = range(int(each.low), int(count)) if isinstance(each, Range) else each.values
            fewer = max((x for x in values if isinstance(x, int) and x < int(count)), default=None)
            there = [trial for trial in study.trials if trial.parameters.get(name) == fewer]
            is_unstable = bool(there) and all(t.outcome.failure == "unstable" for t in there)
            if not result.feasible or not (fewer is None or is_unstable):
                return True
    return False


def _hides_leavers(study: StoredStudy[TuneResult]) -> bool:
    if not (study.finished and study.model.kind == Ordered.kind):
        return False
    if not any(each.of == "served" for each in study.result.targets):
        return False
    queue = Ordered(**study.model.arguments).replace(study.result.parameters)
    return queue.nearest_exact().leaving_share() > NOTABLE


def _has_unpolished_front(study: StoredStudy[TuneResult]) -> bool:
    """With one parameter, or with every combination tried, the front was already the true one."""
    if not (study.finished and study.result.front):
        return False
    space = stored_space(study)
    return len(space) > 1 and len(space.where(continuous=True)) > 0


CORRECTIONS = (
    Correction(
        "Its simulated search may have given more servers than are needed.", _may_be_overstaffed
    ),
    Correction(
        "Its targets count only those served, and it did not say that over 1% leave unserved.",
        _hides_leavers,
    ),
    Correction("Its Pareto front may hold points that others beat.", _has_unpolished_front),
)
