"""How long each class will wait before leaving, estimated from a list's dated removals.

A removal is an event, and a service or the end of the records censors. In one tick slots come
before removals, so a patient who was served was not at risk in that tick. A class with few
removals takes the shape of the whole list's curve, scaled to its own count of removals.
"""

from dataclasses import dataclass

import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.survival import SurvivalCurve, kaplan_meier

FEWEST_REMOVALS = 20  # for a class to have a curve of its own


@dataclass(frozen=True, eq=False)
class Patience:
    """A survival curve for each class."""

    curves: tuple[SurvivalCurve, ...]
    removals: tuple[int, ...]
    is_pooled: tuple[bool, ...]

    @classmethod
    def of(
        cls,
        survived: Floats,
        is_removed: Flags,
        priority: Integers,
        classes: int,
        tick: float,
        entries: Floats | None = None,
    ) -> "Patience":
        """`survived` is the wait until removal, or else a wait that patience must exceed.

        `entries` are the waits before which a removal would not be in the records.
        """
        entries = np.full(len(survived), -1.0) if entries is None else entries
        everyone = kaplan_meier(survived, is_removed, tick, entries)
        exposure = everyone.cumulative_hazard(survived) - everyone.cumulative_hazard(entries)
        removals = np.bincount(priority[is_removed], minlength=classes)
        expected = np.bincount(priority, exposure, classes)
        is_pooled = (removals < FEWEST_REMOVALS) & (
            np.bincount(priority, None, classes) < len(priority)
        )
        curves = tuple(
            # Adding one to each count draws the factor towards 1 where there is little to go on.
            everyone.scaled((removals[k] + 1) / (expected[k] + 1))
            if is_pooled[k]
            else kaplan_meier(survived[own], is_removed[own], tick, entries[own])
            for k, own in enumerate(priority == np.arange(classes)[:, None])
        )
        return cls(curves, tuple(removals.tolist()), tuple(is_pooled.tolist()))

    def resampled(self, random: np.random.Generator) -> "Patience":
        """Curves drawn from the uncertainty of these."""
        curves = tuple(curve.resampled(random) for curve in self.curves)
        return Patience(curves, self.removals, self.is_pooled)

    def draw(self, priority: Integers, survived: Floats, exponentials: Floats) -> Floats:
        """Each patient's patience, given that it exceeds `survived`. Patients are the last axis."""
        patience = np.empty_like(exponentials)
        for k, curve in enumerate(self.curves):
            members = np.flatnonzero(priority == k)
            patience[..., members] = curve.draw(survived[members], exponentials[..., members])
        return patience


def survived_waits(waits: Floats, is_served: Flags, tick: float) -> Floats:
    """Waits as exact multiples of the tick, less half a tick for the served."""
    return (np.round(waits / tick) - 0.5 * is_served) * tick if tick else waits
