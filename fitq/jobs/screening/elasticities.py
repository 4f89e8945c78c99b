"""The per cent change in a figure for one per cent more of each parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.numerics.estimates import mean_estimate
from fitq.numerics.seeds import derived_seed
from fitq.search.loop import Problem
from fitq.search.space import COUNTS, Point
from fitq.search.trial import SEED

_SEEDS = 8
_STUDENTS_T = 2.365  # for a 95% interval from that many seeds


def elasticities(problem: Problem, present: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Central differences at the model's own values, on several seeds if it is simulated."""
    [centre] = problem.evaluate([{}])
    if centre.score is None or not centre.score.losses[0]:
        reason = centre.outcome.reason or "The figure is zero or undefined there."
        raise InputError(f"The model has no elasticities at its present values. {reason}")
    figure, is_simulated = centre.score.losses[0], centre.outcome.is_simulated
    seeds: list[Point] = [{}]
    if is_simulated and hasattr(problem.model, "with_seed"):
        seeds = [{SEED: derived_seed(seed, "elasticity", i)} for i in range(_SEEDS)]

    rows, warnings = [], []
    for name in problem.space.dimensions:
        value = present[name]
        step = 1 if name in COUNTS else value * (0.03 if is_simulated else 1e-4)
        sides = {}
        for x in (value - step, value, value + step):
            scores = [t.score for t in problem.evaluate({name: x, **each} for each in seeds)]
            if all(scores):
                sides[x] = np.array([score.losses[0] for score in scores if score])
        low, high = min(sides, default=0), max(sides, default=0)
        found = error = np.nan
        if value and high > low:
            found = mean_estimate((sides[high] - sides[low]) / (high - low) * value / figure)
            error = _STUDENTS_T * found.standard_error if seeds[1:] else 0
            if name in COUNTS:
                warnings.append(f"{name} is a whole number, so its slope is from {low} to {high}.")
        else:
            warnings.append(f"{name} is {value:g}, where it has no elasticity: try morris on it.")
        ends = {"elasticity_low": found - error, "elasticity_high": found + error}
        rows.append({"parameter": name, "value": value, "elasticity": found, **ends})
    return {"indices": rows, "mean": figure, "simulated": is_simulated, "warnings": warnings}
