"""When two unequal servers beat two equal ones of the same total rate, after Li and Stanford.

They do when the faster one's edge in dispatch, p₁ - p₂ = tanh(r · artanh G), passes (1 + 2ρ) G.
"""

import math


def threshold(heterogeneity: float, load: float) -> float | None:
    """The r above which these servers beat equal ones, if there is one."""
    edge = (1 + 2 * load) * heterogeneity
    return math.atanh(edge) / math.atanh(heterogeneity) if 0 < edge < 1 else None


def better_range(r: float, load: float) -> tuple[float, float] | None:
    """The G that beat equal servers under this r, if any do."""
    from scipy.optimize import brentq

    slope = 1 + 2 * load
    if r <= slope:
        return None

    def advantage(edge: float) -> float:
        if edge == 0:
            return r / slope - 1
        return math.tanh(r * math.atanh(min(edge / slope, 1 - 1e-16))) / edge - 1

    return 0.0, (1.0 if math.isinf(r) else float(brentq(advantage, 0, 1, xtol=1e-15))) / slope
