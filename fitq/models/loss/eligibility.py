"""Which servers may take an arrival, when no server is likelier to be eligible than another."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.models import checks
from fitq.numerics.arrays import Floats


def parse(given: Any, servers: int) -> float | tuple[float, ...]:
    """Each server's chance of being eligible, or the chances that 0, 1, … servers are."""
    if not checks.is_list(given):
        return checks.probability("eligibility", given, positive=True)
    entries = checks.entries("eligibility", given)
    chances = tuple(checks.probability("An entry of eligibility", entry) for entry in entries)
    if any(chances[servers + 1 :]):
        raise InputError(
            f"eligibility has {len(chances)} entries for {servers} servers: give at most "
            f"{servers + 1}, the chances that 0, 1, … {servers} servers are eligible."
        )
    if not math.isclose(math.fsum(chances), 1) or not any(chances[1:]):
        raise InputError(
            f"eligibility adds up to {math.fsum(chances):.10g}, of which {chances[0]} is for no "
            "server: give the chances that 0, 1, … servers are eligible, adding up to 1, "
            "or one probability for each server alike."
        )
    return chances


def chances(eligibility: float | Sequence[float], servers: int) -> tuple[Floats, Floats]:
    """For k from 0 to n, the chances that some of k given servers is eligible, and that none is.

    The first is Haji and Ross's β_k. Each is summed by itself, so both keep their digits when tiny.
    """
    if not isinstance(eligibility, Sequence):
        none = (1 - eligibility) ** np.arange(servers + 1.0)
        return np.append(0, np.cumsum(eligibility * none[:-1])), none
    counts = np.flatnonzero(eligibility)
    missed = np.array(eligibility)[counts] / math.fsum(eligibility)
    first, none = np.zeros(servers + 1), np.ones(servers + 1)
    for k in range(servers):
        first[k + 1] = missed @ counts / (servers - k)
        missed *= np.maximum(servers - k - counts, 0) / (servers - k)
        none[k + 1] = missed.sum()
    return np.cumsum(first), none
