"""Fit many replays again, cheaply.

A refit needs only the model's distribution of overtakes at each point, which is the same whatever
is being fitted. So those are simulated once, near the estimate, and an emulator fills the gaps.
Each round simulates where the last round's refits landed, which corrects the emulator where it
matters.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fitq.jobs.fit.candidates import ListModel
from fitq.models.protocol import Changes
from fitq.numerics.arrays import Flags, Floats
from fitq.numerics.emulator import Emulator
from fitq.numerics.seeds import derived_seed
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Problem
from fitq.search.optimizers.cover import basins
from fitq.search.trial import changed

_ROUNDS = 2
_REACH = 2.5  # the neighbourhood's radius, over the distance that holds 95% of the samples
_OFFSETS = (0.002, 0.006, 0.02, 0.05, 0.12, 0.3, 1.0)  # along each axis, as shares of its range
_ALIKE = 0.25  # of a replay's usual distance: models this near cannot be told apart


def signature_at(objective: OvertakeDistance, model: ListModel, point: Changes) -> Floats:
    return objective.signature(changed(model, point))


def city_block(rows: Floats, other: Floats) -> Floats:
    return np.asarray(np.abs(rows - other).sum(axis=-1), dtype=float)


class Refitter:
    """The points near enough to the estimate that some sample might be fitted there.

    Points are in the unit cube. `replays` holds the signatures of single replays at the estimate,
    and `one_swap` is the distance that swapping two patients makes.
    """

    def __init__(
        self,
        problem: Problem,
        objective: OvertakeDistance,
        estimate: Floats,
        replays: Floats,
        one_swap: float,
    ) -> None:
        self.problem, self.objective = problem, objective
        self.estimate, self.centre = estimate, replays.mean(axis=0)
        self.random = np.random.default_rng(derived_seed(problem.model.seed, "design"))
        self.noise = max(float(np.median(city_block(replays, self.centre))), one_swap)
        self.radius = _REACH * self.noise
        self.reach(replays - self.centre)
        self.units, self.signatures = estimate[np.newaxis], self.centre[np.newaxis]
        self.batch = 30 + 12 * len(estimate)
        self._emulator: Emulator | None = None

    def reach(self, changes: Floats) -> None:
        """Take in the models whose signatures differ from the estimate's by as much as these."""
        self.radius = max(self.radius, _REACH * np.quantile(np.abs(changes).sum(axis=1), 0.95))
        self._emulator = None

    def simulate(self, units: Floats) -> None:
        problem, units = self.problem, np.unique(np.clip(units, 0, 1), axis=0)
        # Each point has its own random numbers, so that the emulator averages their noise away.
        shared = {**problem.held, "replicates": math.ceil(problem.model.replicates / 3)}
        points = [
            {**shared, **problem.space.at(row), "seed": derived_seed(problem.model.seed, "at", i)}
            for i, row in enumerate(units, len(self.units))
        ]
        work = partial(signature_at, self.objective)
        found = list(problem.loop.map("intervals", work, problem.model, points))
        self.units, self.signatures = (
            np.vstack([self.units, units]),
            np.vstack([self.signatures, found]),
        )
        self._emulator = None

    @property
    def is_near(self) -> Flags:
        gaps = city_block(self.signatures, self.centre)
        fewest = min(2 * len(self.estimate) + 3, len(gaps) - 1)
        return np.less_equal(gaps, max(self.radius, np.sort(gaps)[fewest]))

    def _probe(self, directions: Floats) -> None:
        steps = [sign * offset * directions for offset in _OFFSETS for sign in (1, -1)]
        self.simulate(self.estimate + np.concatenate(steps))

    def explore(self, is_relative: Sequence[bool]) -> Floats:
        """Look along each axis and into rival basins. Returns how far each axis reaches."""
        dimensions = len(self.estimate)
        # Where only ratios matter, ridges run along which all from some class on move as one.
        together = (np.triu(np.ones((dimensions, dimensions))) * is_relative)[list(is_relative)]
        self._probe(np.eye(dimensions))
        spans = np.abs(self.units[self.is_near] - self.estimate).max(axis=0).clip(_OFFSETS[0], 0.3)
        if len(together) > 1:
            self._probe(together[:-1])
        self.simulate(np.array(basins(self.problem, 12 + 2 * dimensions, apart=0.04)))
        return np.asarray(spans, dtype=float)

    def fill(self, spans: Floats) -> None:
        """Simulate around the near points, by a part of how far each axis reaches."""
        around = self.random.choice(self.units[self.is_near], self.batch)
        shifts = self.random.normal(size=around.shape) * spans / (2 * len(spans) ** 0.5)
        self.simulate(around + shifts)

    @property
    def emulator(self) -> Emulator:
        if self._emulator is None:
            self._emulator = Emulator(self.units[self.is_near], self.signatures[self.is_near])
        return self._emulator

    def refit(self, samples: Floats) -> tuple[Floats, Floats]:
        """Each sample's best point and its distance there, by a shrinking random search."""
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        is_near, dimensions, emulator = self.is_near, len(self.estimate), self.emulator
        simulated = KDTree(emulator.whitened(self.units))
        gaps = cdist(samples, emulator(self.units[is_near]), "cityblock")
        best, least = self.units[is_near][gaps.argmin(axis=1)], gaps.min(axis=1)
        for step in np.geomspace(0.8, 0.04, 8 + 2 * dimensions) / math.sqrt(dimensions):
            moves = self.random.normal(size=(3 + dimensions, dimensions)) @ emulator.spread * step
            tried = np.clip(best[:, np.newaxis] + np.vstack([moves, -moves]), 0, 1)
            flat = tried.reshape(-1, dimensions)
            gaps = city_block(emulator(flat).reshape(*tried.shape[:2], -1), samples[:, np.newaxis])
            # The emulator is trusted only beside a point that it learnt from.
            apart, nearest = simulated.query(emulator.whitened(flat))
            is_trusted = is_near[nearest] & (apart < 0.75 * math.sqrt(dimensions))
            gaps[~is_trusted.reshape(gaps.shape)] = np.inf
            better = np.flatnonzero(gaps.min(axis=1) < least)
            best[better] = tried[better, gaps[better].argmin(axis=1)]
            least = np.minimum(least, gaps.min(axis=1))
        return best, least

    def _extend(self, refits: Floats, count: int) -> None:
        """Simulate at and beyond the refits, the outermost first."""
        emulator = self.emulator
        white = emulator.whitened(refits)
        outermost = np.argsort(-np.abs(white - np.median(white, axis=0)).max(axis=1), kind="stable")
        chosen = np.append(
            outermost[: count // 3], self.random.choice(len(refits), count - count // 3)
        )
        stretched = (refits[chosen] - self.estimate) * self.random.uniform(1, 1.5, (len(chosen), 1))
        jitter = self.random.normal(size=stretched.shape) @ emulator.spread * 0.15
        self.simulate(self.estimate + stretched + jitter)

    def follow(self, samples: Floats, count: int) -> None:
        """Correct the emulator where these samples' refits land, by `count` points a round."""
        for _ in range(_ROUNDS):
            self._extend(self.refit(samples[::2])[0], count)

    def alike(self) -> Floats:
        """The points whose model cannot be told from the estimate's."""
        units = self.units[self.is_near]
        gaps = city_block(self.emulator(units), self.emulator(self.estimate[np.newaxis]))
        return units[gaps <= _ALIKE * self.noise]
