"""The work of one sensitivity study."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.jobs.sensitivity import indices
from fitq.jobs.sensitivity.elasticities import elasticities
from fitq.jobs.sensitivity.stable_ranges import MOST_CORNERS, refusal
from fitq.models.identity import parameters_of
from fitq.numerics.arrays import Floats
from fitq.numerics.emulator import Emulator
from fitq.numerics.seeds import derived_seed
from fitq.objectives.goal import Goal
from fitq.search.loop import Loop, Problem
from fitq.search.optimizers.cover import corners
from fitq.search.space import Space
from fitq.search.trial import trial_diagnostics
from fitq.storage.rows import SEARCH

SLOW_SECONDS = 0.025  # an evaluation; thousands of these would take minutes
_POOR_EMULATOR = 0.2  # its error, as a share of the figure's standard deviation
_ROUGH_INDEX = 0.4  # the width of its interval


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
            problem = Problem(loop, SEARCH, self.model, self.goal, self.space)
            result |= elasticities(problem, parameters_of(self.model), self.seed)
        else:
            columns = self._global(loop, result)
            result["indices"] = [
                {"parameter": name, **{key: column[place] for key, column in columns.items()}}
                for place, name in enumerate(self.space.dimensions)
            ]
        result["warnings"] += [
            x.message for x in trial_diagnostics([t for t in loop.trials if not t.outcome.failure])
        ]
        return result | {"time_unit": getattr(self.model, "time_unit", None)}

    def _figures(self, loop: Loop, stage: str, units: Floats, may_touch: bool = False) -> Floats:
        """With `may_touch`, a point may be one that the model cannot take, such as G = 1."""
        trials = Problem(loop, stage, self.model, self.goal, self.space).at_units(units)
        for trial in trials:
            if trial.outcome.failure == "unstable" or not (trial.score or may_touch):
                probe = Problem(loop, "corners", self.model, self.goal, self.space)
                raise refusal(probe.at_units, self.space, trial)
        return np.array([trial.score.losses[0] for trial in trials if trial.score])

    def _pilot(self, loop: Loop) -> dict[str, bool]:
        """Try the corners, to learn whether all is stable, and whether it is slow or simulated."""
        times = []
        for corner in corners(len(self.space), MOST_CORNERS):
            start = time.perf_counter()
            if len(self._figures(loop, "corners", corner[np.newaxis], may_touch=True)):
                times.append(time.perf_counter() - start)
        # The chains' cost lies about the limit, and the choice must not turn on a timing.
        is_slow = (
            getattr(self.model, "kind", "") == "switching" or min(times, default=0) > SLOW_SECONDS
        )
        return {"slow": is_slow, "simulated": any(t.outcome.is_simulated for t in loop.trials)}

    def _global(self, loop: Loop, result: dict[str, Any]) -> dict[str, Floats]:
        pilot = loop.step("pilot", lambda: self._pilot(loop))
        result["simulated"] = pilot["simulated"]
        is_costly = self.method == "sobol" and any(pilot.values())
        is_emulated = is_costly if self.emulate is None else self.emulate
        emulator, seen = self._emulator(loop, result) if is_emulated else None, []

        def response(units: Floats) -> Floats:
            if emulator is None:
                seen.append(self._figures(loop, SEARCH, units))
            else:
                seen.append(emulator(self._snapped(units)))
            return seen[-1]

        if self.method == "sobol":
            columns = indices.sobol(response, len(self.space), self.samples, self.seed)
            if np.max(columns["total_high"] - columns["total_low"]) > _ROUGH_INDEX:
                result["warnings"].append(
                    "The indices are rough, as a few extreme values carry the variance: give more "
                    "samples, or keep the ranges further from instability."
                )
        else:
            columns = indices.morris(response, self.space, self.samples, self.seed)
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
