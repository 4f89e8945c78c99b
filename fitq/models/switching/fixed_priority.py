"""Exact means on one server with any service time, where switching makes no difference to them.

With no switching these are Cobham's formula, or its counterpart for pre-emption that resumes. With
no pre-emption and one service rate, the order of service leaves the overall mean unchanged, so the
Pollaczek-Khinchine formula gives it whatever the switching.
"""

import numpy as np

from fitq.models.switching.queue import Queue
from fitq.numerics.arrays import Floats


def exact_mean_time(queue: Queue, event: str, weights: Floats) -> float | None:
    """A weighted sum of the classes' mean "wait" or "sojourn", or None if there is no formula."""
    if queue.servers > 1 or queue.preemption not in ("none", "resume"):
        return None
    is_overall = np.allclose(weights * queue.arrival_rate, queue.arrival_rates, rtol=1e-12, atol=0)
    is_conserved = queue.preemption == "none" and is_overall and np.ptp(queue.service_rates) == 0
    if queue.theta.any() and not is_conserved:
        return None
    means = 1 / queue.service_rates
    loads = queue.arrival_rates * means
    spare = 1 - np.cumsum(loads)  # left by each class and those above it
    remaining = np.cumsum(loads * means) * queue.service.second_moment / 2
    if queue.preemption == "none":
        times = remaining[-1] / (spare * (spare + loads)) + means * (event == "sojourn")
    else:
        times = (remaining / spare + means * (event == "sojourn")) / (spare + loads)
    return float(times @ weights)
