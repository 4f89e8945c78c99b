"""How long each patient waited at the stage before, as a covariate of the next stage's rule.

Urgency that the file does not record lasts: one who was seen early in the clinic is also taken
early for theatre. Without this term, a fit of the theatre credits that to the short wait itself.
More clinic slots then seem to make the theatre take its newest patients first. On synthetic
lists, that put the share within 18 weeks about 3 points too low.

The term is a normal score of a rank, so it keeps its spread whatever a scenario does to the waits.
"""

from dataclasses import replace

import numpy as np

from fitq.disciplines.choice.covariates import EARLIER_WAIT
from fitq.numerics.arrays import Floats, Integers
from fitq.records.covariates import NumericCovariate
from fitq.records.waiting_list import WaitingList

_NEIGHBOURS = 20  # each side: their mean has a sixth of the spread of one wait
_SHORTEST = 0.05  # of a class's mean wait, added to each so that the logarithm is not -∞


def earlier_wait_scores(joined: Floats, waited: Floats, priority: Integers) -> Floats:
    """Each wait on joining, against those of the same class who joined at about the same time.

    One who joined with no wait has 0.

    >>> scores = earlier_wait_scores(np.zeros(4), np.array([9.0, 0, 30, 60]), np.zeros(4, int))
    >>> scores.round(2).tolist()
    [-0.97, 0.0, 0.0, 0.97]
    """
    from scipy.special import ndtri

    scores = np.zeros(len(joined))
    for k in np.unique(priority[waited > 0]):
        rows = np.flatnonzero((priority == k) & (waited > 0))
        rows = rows[np.argsort(joined[rows], kind="stable")]
        times, logs = joined[rows], np.log(waited[rows] + _SHORTEST * waited[rows].mean())
        # A window holds whole ticks, so that the order of the rows within one does not matter.
        first = np.searchsorted(
            times, times[np.maximum(np.searchsorted(times, times) - _NEIGHBOURS, 0)]
        )
        last = np.minimum(np.searchsorted(times, times, "right") + _NEIGHBOURS, len(rows)) - 1
        after, sums = np.searchsorted(times, times[last], "right"), np.append(0, logs.cumsum())
        gaps = (logs - (sums[after] - sums[first]) / (after - first)).round(9)
        ranks = sum(np.searchsorted(np.sort(gaps), gaps, side) for side in ("left", "right"))
        scores[rows] = ndtri(ranks / (2 * len(rows)))
    return scores


def with_earlier_waits(stage: WaitingList) -> WaitingList:
    """The records of a stage after the first, with the scores as their last covariate."""
    scores = earlier_wait_scores(stage.joined, stage.joined - stage.arrival, stage.priority)
    return replace(stage, covariates=(*stage.covariates, NumericCovariate(EARLIER_WAIT, scores)))
