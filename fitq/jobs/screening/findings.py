"""The work of one sensitivity study."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.jobs.screening import indices
from fitq.jobs.screening.stable_ranges import corners, refusal
from fitq.models.identity import parameters_of
from fitq.numerics.arrays import Floats
from fitq.numerics.emulator import Emulator
from fitq.numerics.estimates import mean_estimate
from fitq.numerics.seeds import derived_seed
from fitq.objectives.goal import Goal
from fitq.search.loop import Loop, Problem
from fitq.search.space import Point, Space
from fitq.search.trial import SEED, Trial, doubts
from fitq.store.rows import SEARCH

SLOW_SECONDS = 0.025  # an evaluation; thousands of these would take minutes
_POOR_EMULATOR = 0.2  # its error, as a share of the figure's standard deviation
_SEEDS = 8


@dataclass(frozen=True)
class Sensitivity:
    model: Any
    space: Space
    goal: Goal  # its one aim is the figure under study
    method: str
    samples: int
    emulate: bool | None
    seed: int

    def __call__(self, loop: Loop) -> dict[str, Any]:
        result: dict[str, Any] = {"method": self.method, "metric": next(iter(self.goal.aims))}
        result |= {"parameters": {}, "value": None, "warnings": []}
        if self.method == "elasticity":
            columns = self._elasticities(loop, result)
        else:
            columns = self._global(loop, result)
        result["warnings"] += doubts([t for t in loop.trials if not t.outcome.failure])
        rows = [
            {"parameter": name, **{key: column[place] for key, column in columns.items()}}
            for place, name in enumerate(self.space.dimensions)
        ]
        return result | {"indices": rows, "time_unit": getattr(self.model, "time_unit", None)}

    def _figures(self, loop: Loop, stage: str, units: Floats) -> Floats:
        trials = Problem(loop, stage, self.model, self.goal, self.space).at_units(units)
        for trial in trials:
            if trial.score is None:
                probe = Problem(loop, "corners", self.model, self.goal, self.space)
                raise refusal(probe.at_units, self.space, trial)
        return _losses(trials)

    def _pilot(self, loop: Loop) -> dict[str, bool]:
        """Try the corners, to learn whether all is stable, and whether it is slow or simulated."""
        times = []
        for corner in np.clip(corners(len(self.space)), 1e-6, 1 - 1e-6):
            start = time.perf_counter()
            self._figures(loop, "corners", corner[np.newaxis])
            times.append(time.perf_counter() - start)
        # The chains' cost lies about the limit, and the choice must not turn on a timing.
        is_slow = getattr(self.model, "kind", "") == "switching" or min(times) > SLOW_SECONDS
        return {"slow": is_slow, "simulated": any(t.outcome.is_simulated for t in loop.trials)}

    def _global(self, loop: Loop, result: dict[str, Any]) -> dict[str, Floats]:
        pilot = loop.step("pilot", lambda: self._pilot(loop))
        result["simulated"] = pilot["simulated"]
        is_costly = self.method == "sobol" and any(pilot.values())
        seen = []
        emulator = (
            self._emulator(loop, result)
            if (self.emulate, is_costly)[self.emulate is None]
            else None
        )

        def response(units: Floats) -> Floats:
            if emulator is None:
                seen.append(self._figures(loop, SEARCH, units))
            else:
                seen.append(emulator(self._snapped(units)))
            return seen[-1]

        measure = indices.sobol if self.method == "sobol" else indices.morris
        columns = measure(response, len(self.space), self.samples, self.seed)
        result |= {"mean": seen[0].mean(), "deviation": seen[0].std()}
        if np.ptp(seen[0]) <= 1e-9 * abs(seen[0].mean()):
            result["warnings"].append(f"{result['metric']} does not change over these ranges.")
            return {name: np.zeros_like(column) for name, column in columns.items()}
        return columns

    def _snapped(self, units: Floats) -> Floats:
        """Whole numbers and choices at the middle of their share of the cube."""
        return np.array([self.space.units(self.space.at(row)) for row in units])

    def _emulator(self, loop: Loop, result: dict[str, Any]) -> Emulator:
        from sklearn.model_selection import train_test_split
        from threadpoolctl import threadpool_limits

        count = 2 ** min(6 + len(self.space) // 2, 10)
        units = indices.sobol_points(count, len(self.space), derived_seed(self.seed, "training"))
        figures, units = self._figures(loop, SEARCH, units), self._snapped(units)
        taught, held_out = train_test_split(np.arange(count), test_size=0.2, random_state=self.seed)
        with threadpool_limits(1):
            misses = (
                Emulator(units[taught], figures[taught], 256)(units[held_out]) - figures[held_out]
            )
            emulator = Emulator(units, figures, 256)
        error = float(np.sqrt(np.mean(misses**2)))
        share = error / (figures.std() or 1)
        result["emulator"] = {"evaluations": count, "holdout_error": error, "relative_error": share}
        if share > _POOR_EMULATOR:
            result["warnings"].append(
                f"The emulator's hold-out error is {share:.0%} of the figure's spread, so the "
                "indices are rough and their intervals too narrow: narrow the ranges, or set "
                "emulate to false."
            )
        return emulator

    def _elasticities(self, loop: Loop, result: dict[str, Any]) -> dict[str, Any]:
        """Central differences at the model's own values, on several seeds if it is simulated."""
        present = parameters_of(self.model)
        here = {name: present[name] for name in self.space.dimensions}
        [centre] = loop.evaluate(SEARCH, self.model, self.goal, [{}])
        if centre.score is None or not centre.score.losses[0]:
            reason = centre.outcome.reason or f"{result['metric']} is zero or undefined there."
            raise InputError(f"The model has no elasticities at its present values. {reason}")
        is_simulated = result["simulated"] = centre.outcome.is_simulated
        result |= {"mean": centre.score.losses[0]}
        seeds: list[Point] = [{}]
        if is_simulated and hasattr(self.model, "with_seed"):
            seeds = [{SEED: derived_seed(self.seed, "elasticity", i)} for i in range(_SEEDS)]
        rows = []
        for name, value in here.items():
            step = (
                1
                if isinstance(value, int) and name == "servers"
                else value * (0.03 if is_simulated else 1e-4)
            )
            sides = [
                (x, loop.evaluate(SEARCH, self.model, self.goal, [{name: x, **s} for s in seeds]))
                for x in (value - step, value, value + step)
            ]
            usable = [(x, _losses(trials)) for x, trials in sides if all(t.score for t in trials)]
            (low, below), (high, above) = usable[0], usable[-1]
            slopes = (
                (above - below) / (high - low)
                if high != low
                else np.full(len(seeds), np.nan if value else 0.0)
            )
            found = mean_estimate(slopes * value / result["mean"])
            error = 2.365 * found.standard_error if len(seeds) > 1 else 0  # Student's t, 7 degrees
            rows.append((value, found, found - error, found + error))
        names = ("value", "elasticity", "elasticity_low", "elasticity_high")
        return dict(zip(names, zip(*rows, strict=True), strict=True))


def _losses(trials: list[Trial]) -> Floats:
    return np.array([trial.score.losses[0] for trial in trials if trial.score])
