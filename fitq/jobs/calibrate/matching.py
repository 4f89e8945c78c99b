"""Fit by simulation what the records do not show: the roster's factor, and untimed patience.

The factor is the root, on common random numbers, of the modelled mean wait less the observed one.
With exponential patience the share who leave is nearly in proportion to the rate of leaving, so
each class's mean patience is scaled by its modelled share over the observed. The two alternate.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from fitq.diagnostics import collecting_diagnostics
from fitq.errors import UnstableError
from fitq.jobs.calibrate.durations import rounded
from fitq.models.department import Department
from fitq.models.department.arguments import MOST_SERVERS

FACTORS = (0.25, 4.0)  # the least and the most
_ROUNDS = 8
_QUICK_RUN = 200_000  # customers, in all but the last fit of the factor
_CLOSE = 0.01  # of a share who leave


def matched(
    model: Department,
    mean_wait: float | None,
    left: Mapping[str, float],
    advance: Callable[[], None],
) -> tuple[Department, float]:
    """The model with the observed `mean_wait`, and the shares who `left` by class, and its factor.

    With no `mean_wait`, the roster is kept.
    """
    roster, factor, patience = np.array(model.roster), 1.0, list(model.mean_patience)
    most = min(FACTORS[1], 0.999 * MOST_SERVERS / roster.max())

    def at(factor: float, customers: int = _QUICK_RUN) -> Department:
        changed = model.roster if mean_wait is None else rounded(factor * roster)
        return model.replace({"roster": changed, "mean_patience": patience, "customers": customers})

    def excess(log_factor: float, customers: int = _QUICK_RUN) -> float:
        advance()
        try:
            found = at(math.exp(log_factor), customers).metrics()["mean_wait"]
        except UnstableError:
            return 1.0
        return (found - (mean_wait or 0)) / (found + (mean_wait or 0) or 1)

    with collecting_diagnostics():  # a trial point's warnings are not the answer's
        for attempt in range(_ROUNDS):
            if mean_wait is not None:
                factor = _root(cache(excess), factor, most)
            try:
                trial = at(factor)
                ratios = {label: trial.leaving_share(label) / x for label, x in left.items()}
            except UnstableError:
                break
            if attempt == _ROUNDS - 1 or all(abs(x - 1) < _CLOSE for x in ratios.values()):
                break
            for label, ratio in ratios.items():
                place = model.classes.index(label)
                # Where leaving shortens the queue, the share responds less than in proportion.
                power = 1.0 if mean_wait is not None else 1.5
                scale = float(np.clip(np.nan_to_num(ratio, nan=1), 0.2, 5)) ** power
                patience[place] = rounded(patience[place] * scale)[0]
        if mean_wait is not None:
            factor = _root(cache(partial(excess, customers=model.customers)), factor, most)
    return at(factor, model.customers), factor


def _root(excess: Callable[[float], float], start: float, most: float) -> float:
    """The factor at which a falling function of its logarithm is 0, or else the nearest limit."""
    from scipy.optimize import brentq

    here, limits = math.log(start), (math.log(FACTORS[0]), math.log(most))
    step = math.copysign(0.02, excess(here))
    while excess(here):
        there = float(np.clip(here + step, *limits))
        if there == here:
            break
        if excess(there) * excess(here) < 0:
            return math.exp(brentq(excess, here, there, xtol=3e-4))
        here, step = there, 2 * step
    return math.exp(here)
