"""Whether a simulated run is long enough for its standard errors to be trusted.

Batch means fail in two ways. Batches shorter than the queue's memory are correlated. And under a
heavy tail, a mean rests on services too rare for the run to hold: the run then comes out low, with
a small spread that hides it.
"""

import math
from collections.abc import Mapping

from fitq.diagnostics import warn
from fitq.models.distributions import Distribution
from fitq.models.waits import BATCHES

MOST_CUSTOMERS = 50_000_000
# Of the moment that the waits rest on. Up to here, benchmarks/tails.py finds that errors hold.
_MOST_UNSEEN = 0.02

# The share of the arrivals whose service has each mean, in any one unit, and shape.
ServiceMix = Mapping[tuple[float, Distribution], float]


def unseen_share(mix: ServiceMix, customers: int, moment: int = 2) -> float:
    """The share of E[S^moment] from services so long that a run expects at most one of them.

    >>> lognormal = Distribution.parse("service", {"name": "lognormal", "cv": 10})
    >>> round(unseen_share({(1.0, lognormal): 1.0}, 1_000_000), 2)
    0.32
    """
    parts, unseen = [], []
    for (mean, shape), share in mix.items():
        parts.append(share * mean**moment * (shape.second_moment if moment == 2 else 1))
        unseen.append(parts[-1] * shape.share_in_tail(min(1 / (share * customers), 1), moment))
    return math.fsum(unseen) / math.fsum(parts)


def has_heavy_tail(mix: ServiceMix, customers: int, moment: int = 2) -> bool:
    """Whether a run of this length is likely to miss services that matter to its means."""
    return unseen_share(mix, customers, moment) > _MOST_UNSEEN


def warn_if_heavy_tailed(mix: ServiceMix, customers: int, moment: int = 2) -> None:
    """A wait rests on E[S²], or on E[S] alone (`moment` 1) if nobody waits out a long service."""
    if not has_heavy_tail(mix, customers, moment):
        return
    lengths = (x * 10**power for power in range(3, 8) for x in (1, 2, 5))
    enough = next((n for n in lengths if not has_heavy_tail(mix, n, moment)), None)
    remedy = (
        f"raise `customers` to {enough:,} or more"
        if enough
        else f"no run of up to {MOST_CUSTOMERS:,} is long enough, so check whether a lighter "
        "tail, such as the empirical one, describes the service times"
    )
    warn(
        "heavy_tail",
        f"The standard errors cannot be trusted. The service time has a heavy tail, and a run of "
        f"{customers:,} customers is likely to miss the rare long services, so simulated waits "
        f"are probably too low: {remedy}.",
    )


def warn_if_short(
    mix: ServiceMix, customers: int, utilization: float, servers: int, moment: int = 2
) -> None:
    """Warn where a run's standard errors are likely to be too small, for either reason."""
    mean = math.fsum(share * work for (work, _), share in mix.items())
    variability = math.fsum(x * (w / mean) ** 2 * s.second_moment for (w, s), x in mix.items())
    memory = variability * (servers + (1 - utilization) ** -2)  # in customers
    if customers < 5 * BATCHES * memory:
        warn(
            "short_run",
            f"A run of {customers:,} customers is too short for so large, busy or variable a "
            "queue, so its standard errors cannot be trusted: raise `customers`.",
        )
    else:
        warn_if_heavy_tailed(mix, customers, moment)
