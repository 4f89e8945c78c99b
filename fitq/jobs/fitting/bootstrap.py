"""Intervals and goodness of fit, from replays at the estimate that are each fitted again.

A refit needs only the model's distribution of overtakes at each point, which is the same whatever
is being fitted. So those are simulated once, near the estimate, and an emulator fills the gaps.
Each round simulates where the last round's refits landed, which corrects the emulator where it
matters.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.emulator import Emulator
from fitq.numerics.seeds import derived_seed
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Problem
from fitq.search.optimizers.cover import basins
from fitq.search.space import Point
from fitq.search.trial import changed

REPLAYS = 200
_ROUNDS = 3
_OFFSETS = (0.002, 0.006, 0.02, 0.05, 0.12, 0.3, 1.0)  # along each axis, as shares of its range
_ALIKE = 0.25  # of a replay's usual distance: models this near cannot be told apart
_AT_BOUND = 0.01


def _signature(objective: OvertakeDistance, model: Any, point: Point) -> Floats:
    return objective.signature(changed(model, point))


def _distances(rows: Floats, other: Floats) -> Floats:
    return np.asarray(np.abs(rows - other).sum(axis=-1), dtype=float)


class _Neighbourhood:
    """The points near enough to the estimate that some replay might be fitted there."""

    def __init__(self, problem: Problem, estimate: Floats, replays: Floats, noise: float) -> None:
        self.problem, self.estimate, self.centre = problem, estimate, replays.mean(axis=0)
        self.random = np.random.default_rng(derived_seed(problem.model.seed, "design"))
        self.radius = 2.5 * max(np.quantile(_distances(replays, self.centre), 0.95), noise)
        self.units, self.signatures = estimate[np.newaxis], self.centre[np.newaxis]

    def simulate(self, units: Floats) -> None:
        problem, units = self.problem, np.unique(np.clip(units, 0, 1), axis=0)
        # Each point has its own random numbers, so that the emulator averages their noise away.
        shared = {**problem.held, "replicates": math.ceil(problem.model.replicates / 3)}
        points = [
            {**shared, **problem.space.at(row), "seed": derived_seed(problem.model.seed, "at", i)}
            for i, row in enumerate(units, len(self.units))
        ]
        work = partial(_signature, problem.objective)  # type: ignore[arg-type]
        found = list(problem.loop.map("intervals", work, problem.model, points))
        self.units, self.signatures = (
            np.vstack([self.units, units]),
            np.vstack([self.signatures, found]),
        )

    @property
    def is_near(self) -> Any:
        gaps = _distances(self.signatures, self.centre)
        fewest = min(2 * len(self.estimate) + 3, len(gaps) - 1)
        return gaps <= max(self.radius, np.sort(gaps)[fewest])

    def _probe(self, directions: Floats) -> None:
        steps = [sign * offset * directions for offset in _OFFSETS for sign in (1, -1)]
        self.simulate(self.estimate + np.concatenate(steps))

    def explore(self, count: int) -> None:
        """Find how far each axis reaches, look into rival basins, then fill in around them."""
        dimensions = len(self.estimate)
        # Only ratios of b matter, so ridges run where all the rates from some class on move as one.
        is_rate = [name.startswith("b.") for name in self.problem.space.dimensions]
        together = (np.triu(np.ones((dimensions, dimensions))) * is_rate)[is_rate]
        self._probe(np.eye(dimensions))
        reach = np.abs(self.units[self.is_near] - self.estimate).max(axis=0).clip(_OFFSETS[0], 0.3)
        if len(together) > 1:
            self._probe(together[:-1])
        self.simulate(np.array(basins(self.problem, 12 + 2 * dimensions, apart=0.04)))
        around = self.random.choice(self.units[self.is_near], count)
        self.simulate(
            around + self.random.normal(size=around.shape) * reach / (2 * dimensions**0.5)
        )

    def emulator(self) -> Emulator:
        return Emulator(self.units[self.is_near], self.signatures[self.is_near])

    def refit(self, samples: Floats, emulator: Emulator) -> tuple[Floats, Floats]:
        """Each sample's best point and its distance there, by a shrinking random search."""
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        is_near, dimensions = self.is_near, len(self.estimate)
        simulated = KDTree(emulator.whitened(self.units))
        gaps = cdist(samples, emulator(self.units[is_near]), "cityblock")
        best, least = self.units[is_near][gaps.argmin(axis=1)], gaps.min(axis=1)
        for step in np.geomspace(0.8, 0.04, 8 + 2 * dimensions) / math.sqrt(dimensions):
            moves = self.random.normal(size=(3 + dimensions, dimensions)) @ emulator.spread * step
            tried = np.clip(best[:, np.newaxis] + np.vstack([moves, -moves]), 0, 1)
            flat = tried.reshape(-1, dimensions)
            gaps = _distances(emulator(flat).reshape(*tried.shape[:2], -1), samples[:, np.newaxis])
            # The emulator is trusted only beside a point that it learnt from.
            apart, nearest = simulated.query(emulator.whitened(flat))
            is_trusted = is_near[nearest] & (apart < 0.75 * math.sqrt(dimensions))
            gaps[~is_trusted.reshape(gaps.shape)] = np.inf
            better = np.flatnonzero(gaps.min(axis=1) < least)
            best[better] = tried[better, gaps[better].argmin(axis=1)]
            least = np.minimum(least, gaps.min(axis=1))
        return best, least

    def extend(self, refits: Floats, emulator: Emulator, count: int) -> None:
        """Simulate at and beyond the refits, the outermost first."""
        white = emulator.whitened(refits)
        outermost = np.argsort(-np.abs(white - np.median(white, axis=0)).max(axis=1), kind="stable")
        chosen = np.append(
            outermost[: count // 3], self.random.choice(len(refits), count - count // 3)
        )
        stretched = (refits[chosen] - self.estimate) * self.random.uniform(1, 1.5, (len(chosen), 1))
        jitter = self.random.normal(size=stretched.shape) @ emulator.spread * 0.15
        self.simulate(self.estimate + stretched + jitter)


def bootstrap(problem: Problem, estimate: Point, replays: Floats) -> dict[str, Any]:
    """95% intervals, which ends of them are open, and the p-value of the observed distance."""
    from threadpoolctl import threadpool_limits

    objective, timeline = problem.objective, problem.model.timeline
    assert isinstance(objective, OvertakeDistance)
    observed = objective.observed(timeline)
    samples = np.vstack([replays, observed.signature(observed.tally)])
    least = _distances(samples, replays.mean(axis=0))
    ends = np.empty((2, 0))
    if len(problem.space):
        import sklearn.linear_model  # noqa: F401 - loads the libraries whose threads are limited

        with threadpool_limits(1):  # the matrices are small, and sums must not depend on the cores
            one_swap = 2 / len(objective.patients)
            ends, least = _refitted(problem, problem.space.units(estimate), samples, one_swap)
    is_open = np.array([ends[0] <= _AT_BOUND, ends[1] >= 1 - _AT_BOUND])
    low, high = (problem.space.at(row) for row in np.where(is_open, [[0], [1]], ends))
    return {
        "intervals": {n: [min(low[n], x), max(high[n], x)] for n, x in estimate.items()},
        "open_ends": dict(zip(estimate, is_open.T, strict=True)),
        "interval_shares": dict(zip(estimate, ends[1] - ends[0], strict=True)),
        "p_value": np.count_nonzero(least >= least[-1] - 1e-9) / len(least),
        "typical_distance": np.median(least[:-1]),
    }


def _refitted(
    problem: Problem, estimate: Floats, samples: Floats, one_swap: float
) -> tuple[Floats, Floats]:
    replays = samples[:-1]
    noise = max(float(np.median(_distances(replays, replays.mean(axis=0)))), one_swap)
    near = _Neighbourhood(problem, estimate, replays, noise)
    count = 30 + 12 * len(estimate)
    near.explore(count)
    for _ in range(_ROUNDS - 1):
        emulator = near.emulator()
        near.extend(near.refit(samples[:-1:2], emulator)[0], emulator, count)
    emulator = near.emulator()
    refits, least = near.refit(samples, emulator)

    # The estimate also carries the noise of the search's own replicates, which a refit lacks.
    offsets = np.quantile(refits[:-1], [0.025, 0.975], axis=0, method="weibull") - estimate
    ends = estimate + offsets * math.sqrt(1 + 1 / problem.model.replicates)
    # Where the surface is flat every refit may agree by accident, though any point would do.
    units = near.units[near.is_near]
    alike = units[_distances(emulator(units), emulator(estimate[np.newaxis])) <= _ALIKE * noise]
    inside = np.vstack([ends, alike, estimate])
    return np.clip([inside.min(axis=0), inside.max(axis=0)], 0, 1), least
