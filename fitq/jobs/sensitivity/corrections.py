"""The stored sensitivity studies whose answers a later method corrects.

A study that was cut short is not affected: its trials are sound, and it resumes by this method.
"""

import numpy as np

from fitq.jobs.corrections import Correction
from fitq.jobs.sensitivity.noise import CLEAR, SOLVER_ERROR, typical_error
from fitq.jobs.sensitivity.result import SensitivityResult
from fitq.jobs.stored import StoredStudy
from fitq.search.space import COUNTS
from fitq.storage.rows import SEARCH

Study = StoredStudy[SensitivityResult]


def _is_unchecked(study: Study) -> bool:
    return study.finished and "within_noise" not in study.result.model_fields_set


def _values(study: Study) -> list[float]:
    found = (t.outcome.readings.get(study.result.metric) for t in study.trials if t.stage == SEARCH)
    return [value for value in found if value is not None]


def _has_a_whole_number(study: Study) -> bool:
    if not (_is_unchecked(study) and study.result.method == "elasticity"):
        return False
    return any(row.parameter in COUNTS for row in study.result.indices)


def _ranks_noise(study: Study) -> bool:
    if not (_is_unchecked(study) and study.result.simulated):
        return False
    result = study.result
    size, low, high = result.ranked[0].main
    if np.isnan(size) or size == 0:
        return False
    if result.method == "elasticity":
        return low <= 0 <= high or low == high
    error = typical_error([t for t in study.trials if t.stage == SEARCH], result.metric)
    # A function of estimates has no stored error, so a spread under 1% stands for one within it.
    return bool(np.std(_values(study)) <= (CLEAR * error or 0.01 * abs(result.mean)))


def _missed_a_small_change(study: Study) -> bool:
    if not _is_unchecked(study) or study.result.method == "elasticity":
        return False
    is_blank = not any(row.main[0] for row in study.result.indices)
    return is_blank and bool(np.ptp(_values(study)) > SOLVER_ERROR * abs(study.result.mean))


CORRECTIONS = (
    Correction(
        "Its elasticity of a whole number is a slope from one fewer to one more, which can be far "
        "too steep.",
        _has_a_whole_number,
    ),
    Correction("It ranked parameters by changes that may be the simulation's noise.", _ranks_noise),
    Correction(
        "It said that the metric does not change, where the change was only small beside its size.",
        _missed_a_small_change,
    ),
)
