"""The log chance that some patients take a tick's slots, when their order is not recorded.

Each group of `counts[i]` chosen patients has the log odds `u[i]` against all those not chosen.
Both methods return the log chance F, and fill `slope` (∂F/∂u), `bend` and the first few rows of
`coupling`, such that ∂²F/∂u² = couplingᵀ coupling - diag(bend). They also return how many rows.
"""

import math

from fitq.numerics.arrays import Floats
from fitq.numerics.compiling import borrowing, inlined

MOST_NODES = 64
_NEGLIGIBLE = 18.0  # a node this far below the peak, in logarithms, ends the quadrature


@borrowing
def efron(
    u: Floats, counts: Floats, groups: int, slope: Floats, bend: Floats, coupling: Floats
) -> tuple[float, int]:
    """Efron's approximation, which is exact for one slot. It omits the factor for the orders."""
    highest, slots, value, mass = u[0], 0.0, 0.0, 0.0
    for i in range(groups):
        highest = max(highest, u[i])
    for i in range(groups):
        bend[i] = counts[i] * math.exp(u[i] - highest)
        mass += bend[i]
        slots += counts[i]
        value += counts[i] * u[i]
    log_mass = highest + math.log(mass)
    scale = max(log_mass, 0.0)
    chosen, others = math.exp(log_mass - scale), math.exp(-scale)
    shares = squares = 0.0
    for left in range(1, int(slots) + 1):
        part = chosen * left / slots
        value -= scale + math.log(others + part)
        shares += part / (others + part)
        squares += (part / (others + part)) ** 2
    for i in range(groups):
        coupling[0, i] = math.sqrt(squares) * bend[i] / mass
        bend[i] *= shares / mass
        slope[i] = counts[i] - bend[i]
    return value, 1


@inlined
def _hazard(x: float) -> float:
    """x / (exp(x) - 1)."""
    if x < 0.25:
        y = x * x
        return 1 - x / 2 + y * (1 / 12 - y * (1 / 720 - y / 30240))
    return x / math.expm1(x) if x < 40 else 0.0


@inlined
def _log_chance(x: float, log_x: float) -> float:
    """log(1 - exp(-x))."""
    if x < 0.25:
        y = x * x
        return log_x - x / 2 + y * (1 / 24 - y * (1 / 2880 - y / 181440))
    return math.log1p(-math.exp(-x)) if x < 40 else 0.0


@borrowing
def exact(
    u: Floats,
    counts: Floats,
    groups: int,
    slope: Floats,
    bend: Floats,
    coupling: Floats,
    odds: Floats,
    weights: Floats,
) -> tuple[float, int]:
    """The sum over every order, as the integral ∫ exp(-t) Π(1 - exp(-t · exp(u))) dt.

    The integrand is log-concave in log t, so the trapezoid rule about its peak converges quickly.
    `odds` and `weights` are working space.
    """
    slots = 0.0
    for i in range(groups):
        odds[i] = math.exp(min(u[i], 100.0))
        slots += counts[i]
    low, high = 0.0, math.log1p(slots)
    peak, curvature = high, 1.0
    for _ in range(60):
        t = math.exp(peak)
        rise, curvature = 1 - t, t
        for i in range(groups):
            h = _hazard(odds[i] * t)
            rise += counts[i] * h
            curvature += counts[i] * h * (odds[i] * t + h - 1)
        if rise * rise < 1e-4 * curvature:
            break
        low, high = (peak, high) if rise > 0 else (low, peak)
        peak += rise / curvature
        if not low < peak < high:
            peak = (low + high) / 2

    step = min(0.45, 0.8 / math.sqrt(curvature))
    nodes, offset, direction, top, mass = 0, 0, 1, 0.0, 0.0
    for i in range(groups):
        slope[i] = bend[i] = 0.0
    while nodes < MOST_NODES:
        log_t = peak + offset * step
        t = math.exp(log_t)
        height = log_t - t
        for i in range(groups):
            height += counts[i] * _log_chance(odds[i] * t, u[i] + log_t)
        top = height if nodes == 0 else top
        if not height > top - _NEGLIGIBLE:
            if direction < 0:
                break
            offset = direction = -1
            continue
        weight = weights[nodes] = math.exp(height - top)
        mass += weight
        for i in range(groups):
            h = _hazard(odds[i] * t)
            coupling[nodes, i] = counts[i] * h
            slope[i] += weight * counts[i] * h
            bend[i] += weight * counts[i] * h * (odds[i] * t + h - 1)
        nodes += 1
        offset += direction
    for i in range(groups):
        slope[i] /= mass
        bend[i] /= mass
    for node in range(nodes):
        root = math.sqrt(weights[node] / mass)
        for i in range(groups):
            coupling[node, i] = root * (coupling[node, i] - slope[i])
    return top + math.log(mass * step), nodes
