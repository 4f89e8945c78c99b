"""Recognise a covariate that was not known on arrival, but results from the wait or the service."""

import numpy as np
from scipy.stats import spearmanr

from fitq.diagnostics import Diagnostic
from fitq.disciplines.choice.covariates import FEWEST_IN_A_LEVEL
from fitq.numerics.arrays import Flags, Floats
from fitq.records.covariates import MISSING_LEVEL, Covariate, NumericCovariate
from fitq.records.waiting_list import WaitingList

_FEWEST_WAITS = 30  # in a class, below which they could be in order by chance
_NEAR_THRESHOLD = 5  # patients on each side of it
_THRESHOLD_WIDTH = 0.2  # the share of the threshold within which their waits lie
_SAME_ORDER = 0.99  # the rank correlation of a wait with the same wait counted another way


def _is_blank(covariate: Covariate) -> Flags:
    if isinstance(covariate, NumericCovariate):
        return np.isnan(covariate.values)
    return np.isin(covariate.codes, np.flatnonzero(np.array(covariate.levels) == MISSING_LEVEL))


def _marks_unserved(covariate: Covariate, records: WaitingList) -> str | None:
    """A column that is filled in at service marks the unserved, who then seem passed over."""
    served, is_blank = records.is_served, _is_blank(covariate)
    if np.count_nonzero(~served) < FEWEST_IN_A_LEVEL:
        return None
    if is_blank[~served].mean() >= 0.9 and is_blank[served].mean() < 0.5:
        return "is missing for nearly all who were not served, and for under half of the served"
    if isinstance(covariate, NumericCovariate):
        values = covariate.values
        levels = [values == x for x in (0, 1)] if np.isin(values, (0, 1)).all() else []
    else:
        levels = [covariate.codes == place for place in range(len(covariate.levels))]
    if any(x[~served].mean() >= 0.9 and not x[served].any() for x in levels):
        return "has one value for nearly all who were not served, and never for the served"
    return None


def _cuts_waits(values: Floats, waits: Floats, tick: float, is_number: bool) -> bool:
    """Whether the values are bands of the waits, which are sorted, or those waits in other units.

    A group that really goes first may also wait less than all the rest, but few are at the edge.
    """
    steps = np.diff(values)
    edges = np.flatnonzero(steps)
    if len(waits) < _FEWEST_WAITS or not len(edges) or waits[0] == waits[-1]:
        return False
    if is_number and abs(float(spearmanr(values, waits).statistic)) > _SAME_ORDER:
        return True
    if is_number:
        is_banded = abs(np.sign(steps).sum()) == len(edges)
    else:
        is_banded = len(edges) == len(np.unique(values)) - 1
    edges = edges[(edges >= _NEAR_THRESHOLD - 1) & (edges < len(waits) - _NEAR_THRESHOLD)]
    widths = waits[edges + _NEAR_THRESHOLD] - waits[edges - _NEAR_THRESHOLD + 1]
    return bool(is_banded and np.any(widths <= _THRESHOLD_WIDTH * waits[edges] + 1.5 * tick))


def _follows_wait(covariate: Covariate, records: WaitingList) -> bool:
    """Whether the wait decides the value, as with a breach flag. Each class may have its limit."""
    is_number = isinstance(covariate, NumericCovariate)
    values = covariate.values if isinstance(covariate, NumericCovariate) else covariate.codes
    waits = records.service - records.arrival
    is_known = records.is_served & np.isfinite(values)
    for label in np.unique(records.priority):
        rows = np.flatnonzero(is_known & (records.priority == label))
        rows = rows[np.argsort(waits[rows], kind="stable")]
        if _cuts_waits(values[rows].astype(float), waits[rows], records.tick, is_number):
            return True
    return False


def outcome_sign(covariate: Covariate, records: WaitingList) -> str | None:
    """What suggests that the covariate was recorded after arrival, as the end of a sentence."""
    if _follows_wait(covariate, records):
        return "follows from how long each served patient waited"
    return _marks_unserved(covariate, records)


def follows_outcome(covariate: Covariate, records: WaitingList) -> list[Diagnostic]:
    if (sign := outcome_sign(covariate, records)) is None:
        return []
    message = (
        f"The covariate {covariate.name!r} {sign}. If it is recorded after arrival, its odds show "
        "only that, and it distorts the other estimates: use only what was known on arrival."
    )
    return [Diagnostic("covariate_follows_outcome", message, serious=True)]
