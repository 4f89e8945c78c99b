"""The r-dispatch policies, each solved by the cheapest exact method."""

import math
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from fitq.errors import InputError, listed, unknown
from fitq.models.dispatch.busy_sets import BusySets
from fitq.models.dispatch.idle_sets import IdleSets
from fitq.models.dispatch.occupancy import Occupancy, pooled
from fitq.models.dispatch.overflow import Overflow

# Dispatch by idle time has the steady state of random dispatch.
_EXPONENTS = {
    "random": 0.0,
    "fastest": math.inf,
    "slowest": -math.inf,
    "rate-balanced": 1.0,
    "longest-idle": 0.0,
    "shortest-idle": 0.0,
}


def parse(given: Any) -> float | str:
    """The policy that a user gave as `r`: a name, or a finite number."""
    if isinstance(given, str):
        if given not in _EXPONENTS:
            raise unknown("dispatch policy", given, _EXPONENTS)
        return str(given)
    if not isinstance(given, Real) or isinstance(given, bool) or math.isnan(given):
        raise InputError(f"r is {given!r}: give a number, or one of {listed(_EXPONENTS)}.")
    return {math.inf: "fastest", -math.inf: "slowest"}.get(float(given), float(given))


def exponent(policy: float | str) -> float:
    """The r of a policy: an idle server is chosen in proportion to its rate to the power r."""
    return _EXPONENTS[policy] if isinstance(policy, str) else policy


@lru_cache(maxsize=256)
def solve(server_rates: tuple[float, ...], arrival_rate: float, r: float) -> Occupancy | None:
    """The steady state with exponential service, or None if its chain is too large to solve."""
    rates = np.array(server_rates)
    if r == 0 or arrival_rate == 0 or min(server_rates) == max(server_rates):
        return IdleSets(rates, arrival_rate, np.ones(len(rates) + 1))
    if math.isinf(r):
        ordered = Overflow(rates, arrival_rate, np.argsort(-np.sign(r) * rates))
        if len(set(server_rates)) < len(rates):  # ties are broken at random
            ordered.utilizations = pooled(ordered.utilizations, rates)
        return ordered
    return BusySets(rates, arrival_rate, r) if BusySets.can_solve(rates) else None
