"""The per cent change in a figure for one per cent more of each parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.numerics.arrays import Floats
from fitq.numerics.estimates import ratio_estimate
from fitq.numerics.seeds import derived_seed
from fitq.search.loop import Problem
from fitq.search.space import COUNTS, Point
from fitq.search.trial import SEED, Trial

_SEEDS = 8
_STUDENTS_T = 2.365  # for a 95% interval from that many seeds
# The first step, as a share of the value, and the most that it may change the figure by.
_EXACT_STEP, _SIMULATED_STEP = (1e-4, 0.005), (0.03, 0.05)
_HALVINGS = 8


def elasticities(problem: Problem, present: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Central differences at the model's own values, on several seeds if it is simulated."""
    [centre] = problem.evaluate([{}])
    if centre.score is None or not centre.score.losses[0]:
        reason = centre.outcome.reason or "The figure is zero or undefined there."
        raise InputError(f"The model has no elasticities at its present values. {reason}")
    seeds: list[Point] = [{}]
    if hasattr(problem.model, "with_seed"):
        seeds = [{SEED: derived_seed(seed, "elasticity", i)} for i in range(_SEEDS)]

    # A figure that is only as good as a tolerance needs a step that is long beside that.
    tolerance = problem.model.tolerance if getattr(problem.model, "kind", "") == "switching" else 0
    longer = min(tolerance ** (1 / 3), _SIMULATED_STEP[0])
    exact_step = (max(_EXACT_STEP[0], longer), max(_EXACT_STEP[1], longer))

    rows, warnings, is_simulated = [], [], centre.outcome.is_simulated
    for name in problem.space.dimensions:
        value, sides = present[name], {}
        if not centre.outcome.is_simulated:
            # The noise of a simulated neighbour would swamp so small a step.
            sides = _sides(problem, name, value, exact_step, [{}], exact_only=True)
        if value and len(sides) < 2:
            sides = _sides(problem, name, value, _SIMULATED_STEP, seeds, exact_only=False)
            is_simulated |= problem.is_simulated
        found = error = np.nan
        if value and value in sides and len(sides) > 1:
            low, high = min(sides), max(sides)
            found = ratio_estimate((sides[high] - sides[low]) / (high - low) * value, sides[value])
            error = _STUDENTS_T * np.nan_to_num(found.standard_error)
            error += 2 * tolerance * abs(value / (high - low))
            if name in COUNTS:
                warnings.append(f"{name} is a whole number, so its slope is from {low} to {high}.")
        else:
            warnings.append(f"{name} is {value:g}, where it has no elasticity: try morris on it.")
        ends = {"elasticity_low": found - error, "elasticity_high": found + error}
        rows.append({"parameter": name, "value": value, "elasticity": found, **ends})
    mean = centre.score.losses[0]
    return {"indices": rows, "mean": mean, "simulated": is_simulated, "warnings": warnings}


def _sides(
    problem: Problem,
    name: str,
    value: float,
    reach: tuple[float, float],
    seeds: list[Point],
    *,
    exact_only: bool,
) -> dict[float, Floats]:
    """The figure on each seed, at the value and at those of its neighbours that have one."""

    def figure(trial: Trial) -> float:
        if trial.score is None or (exact_only and trial.outcome.is_simulated):
            return np.nan
        return trial.score.losses[0]

    def is_too_long(step: float) -> bool:
        """Near instability the figure curves so sharply that a long step overstates its slope."""
        around = problem.evaluate({name: value + x, **seeds[0]} for x in (0, -step, step))
        middle, *ends = map(figure, around)
        return any(trial.outcome.failure == "unstable" for trial in around) or any(
            abs(end - middle) > reach[1] * abs(middle) for end in ends
        )

    step = 1 if name in COUNTS else value * reach[0]
    for _ in range(0 if name in COUNTS else _HALVINGS):
        if not is_too_long(step):
            break
        step /= 2
    sides = {
        x: np.array([figure(t) for t in problem.evaluate({name: x, **each} for each in seeds)])
        for x in (value - step, value, value + step)
    }
    return {x: figures for x, figures in sides.items() if not np.isnan(figures).any()}
