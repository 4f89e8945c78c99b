"""Whether a metric changes over the ranges by more than its own noise.

Indices are shares of whatever variation there is, so they would rank pure noise. A simulated metric
whose spread is well above its standard error passes at once. Otherwise a few points are run on
fresh seeds, and a two-way analysis of variance asks whether they differ in the same way on each:
with common random numbers, a real change can be far smaller than the standard error. Any other
metric is evaluated again a tiny step away, which shows its rounding and any randomness of its own.
"""

from collections.abc import Sequence

import numpy as np

from fitq.diagnostics import Diagnostic
from fitq.jobs.sensitivity.response import Response, values_of
from fitq.jobs.sensitivity.result import Index, SobolIndices
from fitq.models.protocol import HasTolerance, Seedable
from fitq.numerics.estimates import standard_error_of
from fitq.numerics.seeds import derived_seed
from fitq.reporting.formatting import joined
from fitq.search.space import Point, is_continuous
from fitq.search.trial import SEED, Trial

NO_CHANGE, WITHIN_NOISE = "no_change", "within_noise"
ROUNDING = 32 * np.finfo(float).eps  # of a value, after ordinary arithmetic
SOLVER_ERROR = 1e-12  # of a value, after a solver or a numerical inversion
SLIGHT = 0.02  # of the largest index: a parameter with less hardly matters
CLEAR = 3.0  # standard errors, above which a spread is plainly real

_STAGE = "noise"
_POINTS, _SEEDS = 6, 8
_BASES, _ALONG = 2, (0.02, 0.5, 0.98)  # for one parameter: points to start from, and its values
# The 99.9% point of F on 1 and 7 degrees of freedom. One seed's noise is much the same function of
# the parameters at every point, so the points may add no degrees of freedom.
_LEAST_F = 29.2
_NUDGES, _NUDGE = 12, 1e-7


def typical_error(trials: Sequence[Trial], metric: str) -> float:
    """The root mean square of the trials' standard errors. It is 0 if they are unknown."""
    errors = [standard_error_of(trial.outcome.readings.get(metric)) for trial in trials]
    return float(np.sqrt(np.mean(np.square(errors))))


def why_no_indices(response: Response, trials: Sequence[Trial], seed: int) -> Diagnostic | None:
    """The reason that these trials show no change that can be shared out, or None if they do."""
    name, values, model = response.metric.name, values_of(trials), response.model
    spread, size = float(values.std()), float(np.abs(values).max())
    unchanged = Diagnostic(NO_CHANGE, f"{name} does not change over these ranges.")
    if np.ptp(values) <= ROUNDING * size:
        return unchanged

    def within(noise: str, remedy: str) -> Diagnostic:
        return Diagnostic(
            WITHIN_NOISE,
            f"No effect on {name} can be told from noise, so there are no indices. Over these "
            f"ranges it has a standard deviation of {spread:.2g}, and {noise}. Either these "
            f"parameters do not affect it, or their effect is too small to see: {remedy}.",
            serious=True,
        )

    if response.is_simulated(trials):
        error, longer = typical_error(trials, name), "widen the ranges, or simulate for longer"
        if spread > CLEAR * error > 0:
            return None
        own = f"the simulation's standard error is {error:.2g}"
        if isinstance(model, Seedable):
            noise = own if error else "its changes do not repeat on other seeds"
            ranks = np.linspace(0, len(trials) - 1, _POINTS).round().astype(int)
            rising = [trials[k].parameters for k in np.argsort(values, kind="stable")[ranks]]
            return None if _repeats(response, [rising], seed) else within(noise, longer)
        if error:
            return None if spread > 2 * error else within(own, longer)
    elif isinstance(model, HasTolerance) and spread <= model.chain_tolerance * size:
        return within(f"its relative tolerance is {model.chain_tolerance:g}", "lower `tolerance`")
    if not any(map(is_continuous, response.space.dimensions.values())):
        return unchanged if np.ptp(values) <= SOLVER_ERROR * size else None
    jitter = _jitter(response, trials)
    if spread > 2 * jitter:
        return None
    if spread <= 1e3 * SOLVER_ERROR * size:
        return unchanged
    return within(f"it moves by {jitter:.2g} between all but equal points", "widen the ranges")


def noisy_parameters(
    response: Response, trials: Sequence[Trial], indices: Sequence[Index], seed: int
) -> list[str]:
    """Where the metric does change: the parameters that seem to matter, but only by its noise."""
    if not (isinstance(response.model, Seedable) and response.is_simulated(trials)):
        return []
    error, spread = typical_error(trials, response.metric.name), float(values_of(trials).std())
    top = max(row.main[0] for row in indices)
    bases = [trial.parameters for trial in trials[:: -(-len(trials) // _BASES)]]
    noisy = []
    for row in (row for row in indices if row.main[0] > SLIGHT * top):
        size = row.main[0]
        # The standard deviation that it causes. An even change over a range of 1 has √(1 / 12).
        caused = spread * size**0.5 if isinstance(row, SobolIndices) else size / 12**0.5
        if caused > CLEAR * error > 0 or size == top:
            continue
        values = dict.fromkeys(map(response.space.dimensions[row.parameter].at, _ALONG))
        lines = [[{**base, row.parameter: x} for x in values] for base in bases]
        noisy += [] if _repeats(response, lines, seed) else [row.parameter]
    return noisy


def noise_diagnostic(names: Sequence[str], metric: str, *, serious: bool) -> Diagnostic:
    message = (
        f"The effect of {joined(names)} on {metric} cannot be told from the simulation's noise. "
        "Either there is none, or it is too small to see: simulate for longer."
    )
    return Diagnostic(WITHIN_NOISE, message, serious=serious)


def _repeats(response: Response, groups: Sequence[Sequence[Point]], seed: int) -> bool:
    """Whether the points within each group differ alike on fresh seeds."""
    seeds = [derived_seed(seed, "noise", number) for number in range(_SEEDS)]
    points = [{**point, SEED: each} for each in seeds for group in groups for point in group]
    tables = values_of(response.trials(_STAGE, points)).reshape(_SEEDS, len(groups), -1)
    known = [table[:, ~np.isnan(table).any(axis=0)] for table in tables.swapaxes(0, 1)]
    centred = [table - table.mean(axis=1, keepdims=True) for table in known if table.size]
    changes = np.hstack([np.zeros((_SEEDS, 0)), *centred])
    between, within = _SEEDS * (changes.mean(axis=0) ** 2).sum(), changes.var(axis=0, ddof=1).sum()
    return bool(between > _LEAST_F * within)


def _jitter(response: Response, trials: Sequence[Trial]) -> float:
    """The noise in one value, from pairs of all but equal points."""
    space = response.space
    chosen = trials[:: max(len(trials) // _NUDGES, 1)][:_NUDGES]
    units = np.array([space.units(trial.parameters) for trial in chosen])
    nudged = response.at_units(_STAGE, units + np.where(units < 0.5, _NUDGE, -_NUDGE))
    gaps = np.sort(np.nan_to_num(np.abs(values_of(nudged) - values_of(chosen))))
    # A nudge may cross a real jump, so the largest gaps are left out.
    return float(np.sqrt(np.mean(gaps[: -(-len(gaps) * 5 // 6)] ** 2)))
