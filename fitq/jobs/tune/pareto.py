"""The trials that trade one aim against another."""

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.search.trial import Trial


def _losses(trials: list[Trial]) -> Floats:
    return np.array([trial.score.losses for trial in trials if trial.score])


def pareto_front(ranked: list[Trial]) -> list[Trial]:
    """The feasible trials that no other beats on every aim, in order of the first aim."""
    feasible = [trial for trial in ranked if trial.is_feasible]
    losses, front = _losses(feasible), list[int]()
    for place, row in enumerate(losses):  # in this order, only an earlier one can dominate
        if not (losses[front] <= row).all(axis=1).any():
            front.append(place)
    return [feasible[place] for place in front]


def compromise(front: list[Trial]) -> Trial:
    """The point nearest the ideal, with each aim scaled to its spread along the front."""
    losses = _losses(front)
    scaled = (losses - losses.min(axis=0)) / np.maximum(np.ptp(losses, axis=0), 1e-300)
    return front[int(np.linalg.norm(scaled, axis=1).argmin())]
