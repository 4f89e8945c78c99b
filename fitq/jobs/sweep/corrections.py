"""The stored sweeps whose answers a later method corrects."""

from fitq.errors import InputError
from fitq.jobs.corrections import Correction
from fitq.jobs.stored import StoredStudy
from fitq.jobs.sweep.result import SweepResult
from fitq.models.ordered.model import Ordered
from fitq.objectives.leaving import NOTABLE
from fitq.search.space import COUNTS
from fitq.search.trial import Trial

Study = StoredStudy[SweepResult]


def _hides_leavers(study: Study) -> bool:
    options = study.options
    tune = options.get("tune", {})
    targets = [*options["targets"], *tune.get("targets", ())]
    if study.model.kind != Ordered.kind or not any(x.get("of") == "served" for x in targets):
        return False
    queue = Ordered(**study.model.arguments).nearest_exact()

    def leaving(trial: Trial) -> float:
        readings = trial.outcome.readings
        if trial.outcome.failure or any(name.startswith("leaving") for name in readings):
            return 0.0
        tuned = {name: readings[name] for name in tune.get("vary", ())}
        try:
            return queue.replace(trial.parameters | tuned).leaving_share()
        except InputError:
            return 0.0

    return any(leaving(trial) > NOTABLE for trial in study.trials)


def _may_be_overstaffed(study: Study) -> bool:
    tune = study.options.get("tune", {})
    tuned = tune.get("vary", ())
    is_staffing = any(name in COUNTS and name in str(tune["minimize"]) for name in tuned)
    is_simulated = any(trial.outcome.is_simulated for trial in study.trials)
    return is_staffing and len(tuned) > 1 and bool(tune["targets"]) and is_simulated


CORRECTIONS = (
    Correction(
        "Its targets count only those served, and it did not say that over 1% leave unserved.",
        _hides_leavers,
    ),
    Correction(
        "Its simulated search at each point may have given more servers than are needed.",
        _may_be_overstaffed,
    ),
)
