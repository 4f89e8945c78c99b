"""Corrections of models, which affect a study of any job."""

from typing import Any

from fitq.jobs.corrections import Correction
from fitq.jobs.patience_correction import PATIENCE
from fitq.jobs.stored import StoredStudy
from fitq.models.distributions import Distribution
from fitq.models.run_length import has_heavy_tail


def _is_heavy_tailed(study: StoredStudy[Any]) -> bool:
    """Whether the study gave a simulated value under a heavy tail, with no warning."""
    if study.model.kind not in ("apq", "ordered", "switching"):
        return False
    arguments = study.model.arguments
    shape = Distribution.parse("service", arguments["service"])
    # Where nobody waits out a long service, the waits rest on its mean alone.
    leaves = arguments.get("waiting_room") == 0 or arguments.get("abandonment") not in (None, 0)
    mix, customers = {(1.0, shape): 1.0}, arguments["customers"]
    if shape.is_exponential or not has_heavy_tail(mix, customers, 1 if leaves else 2):
        return False
    return any(trial.outcome.is_simulated and not trial.outcome.reason for trial in study.trials)


HEAVY_TAIL = Correction(
    "Its service time has a heavy tail, so its simulated values may be too low by more than their "
    "standard errors.",
    _is_heavy_tailed,
)

MODEL_CORRECTIONS: tuple[Correction, ...] = (HEAVY_TAIL, PATIENCE)
