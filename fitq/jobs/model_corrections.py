"""Corrections of models, which affect a study of any job."""

import re
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.jobs.corrections import Correction
from fitq.jobs.results import Frozen
from fitq.jobs.stored import RecordsFile, StoredStudy
from fitq.models.distributions import Distribution
from fitq.models.run_length import has_heavy_tail
from fitq.records.waiting_list import WaitingList

_UNDATED = re.compile(r"([\d,]+) removals \(.*\) have no date")  # a warning of version 0.1.0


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


class _Counts(Frozen):
    removed: int


class _StoredFit(Frozen):
    """What a fit of one list, or of several groups, stored about its removals."""

    data: _Counts | None = None
    warnings: tuple[str, ...] = ()
    groups: tuple["_StoredFit", ...] = ()

    @property
    def undated_removals(self) -> int:
        if self.groups:
            return sum(group.undated_removals for group in self.groups)
        return sum(int(x[1].replace(",", "")) for x in map(_UNDATED.match, self.warnings) if x)


def _has_dated_removals(records: WaitingList) -> bool:
    return not np.isnan(records.removal).all()


def _file_has_dated_removals(file: RecordsFile) -> bool:
    """By reading the records again, or else by how they were read."""
    from fitq.reading.reader import read

    try:
        return _has_dated_removals(read(file.paths, **file.options))
    except InputError:
        return file.options.get("removal") not in (None, "none", ["none"])


def _replayed_dated_removals(study: StoredStudy[Any]) -> bool:
    file = study.model.timeline
    if study.model.kind != "replay" or file is None or study.options.get("method") == "queue":
        return False
    fit = _StoredFit.model_validate(study.attributes.get("result", {}))
    if fit.data is not None:
        return fit.data.removed > fit.undated_removals
    if (timeline := getattr(study.live_model, "timeline", None)) is not None:
        return _has_dated_removals(timeline.source)
    return bool(file.paths) and _file_has_dated_removals(file)


PATIENCE = Correction(
    "Its replay removed patients at random, whatever they had waited, which biases the rule and "
    "the waits where the chance of leaving changes with the wait.",
    _replayed_dated_removals,
)

MODEL_CORRECTIONS: tuple[Correction, ...] = (HEAVY_TAIL, PATIENCE)
