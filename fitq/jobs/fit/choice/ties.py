"""The core's fit, and its treatment of ties: several slots in one tick, in an unknown order.

Efron's method is the standard one, so its estimates can be checked in any package for Cox's model.
But it shrinks effects where a tick serves much of the queue. The exact likelihood measures that
bias, and takes over where it matters.
"""

from dataclasses import replace

import numpy as np

from fitq.diagnostics import Diagnostic
from fitq.jobs.fit.choice.intervals import is_flat
from fitq.jobs.fit.choice.likelihood import Likelihood
from fitq.jobs.fit.choice.newton import Maximum, Objective
from fitq.jobs.fit.choice.parameters import Coefficient
from fitq.numerics.arrays import Floats
from fitq.reporting.formatting import point

# In standard errors. A short list keeps Efron's method further, with a warning.
_MOST_BIAS, _MOST_BIAS_IF_SHORT = 1.0, 3.0
_SHORT = 1000  # slots


def fit_core(
    likelihood: Likelihood, objective: Objective, start: Floats, coefficients: list[Coefficient]
) -> tuple[Likelihood, Objective, Maximum, list[Diagnostic]]:
    """Given those of Efron's method, the likelihood and objective to use, and their maximum."""
    efron, slots = objective.maximize(start), likelihood.decisions.slots
    if slots.max(initial=0) < 2:
        return likelihood, objective, efron, []
    is_firm = objective.is_free & ~is_flat(objective, efron)
    errors = np.where(is_firm, np.sqrt(np.diag(objective.covariance(efron))), np.inf)
    exact = replace(likelihood, ties="exact")
    rival = replace(objective, likelihood=exact)
    if np.all(np.abs(rival.step(rival.at(efron.coefficients))[0]) < _MOST_BIAS / 4 * errors):
        return likelihood, objective, efron, []
    best = rival.maximize(efron.coefficients, tolerance=1e-8)
    bias = np.abs(best.coefficients - efron.coefficients) / errors
    most = _MOST_BIAS_IF_SHORT if slots.sum() < _SHORT else _MOST_BIAS
    # Efron's method can find a finite maximum even in a perfect order.
    if bias.max() > most or (is_flat(rival, best) & is_firm).any():
        return exact, rival, best, []
    biased = (each for each in coefficients if bias[each.place] > _MOST_BIAS)
    values = {each.name: each.value(best.coefficients[each.place]) for each in biased}
    message = (
        "One tick often serves much of the queue, in an unknown order, so Efron's method for ties "
        f"understates the effects. The exact likelihood gives {point(values, 2)}. Times that are "
        "recorded more finely would remove the difference."
    )
    diagnostics = [Diagnostic("heavy_ties", message, serious=True)] if values else []
    return likelihood, objective, efron, diagnostics
