"""The checked input of a queue with ordered servers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fitq.models.distributions import Distribution
from fitq.models.ordered.waiting_room import Impatience


@dataclass(frozen=True, eq=False, kw_only=True)
class Queue:
    """Servers are counted from 0."""

    arrival_rate: float
    server_rates: tuple[float, ...]
    tried: tuple[int, ...]  # the servers, in the order that they are tried
    impatience: Impatience
    service: Distribution

    @property
    def capacity(self) -> float:
        return math.fsum(self.server_rates)

    @property
    def utilization(self) -> float:
        return self.arrival_rate / self.capacity

    def with_no_queue(self) -> "Queue":
        """The same servers with no waiting room, to which Cooper's B_j belong."""
        return replace(self, impatience=Impatience(np.zeros(1), np.zeros(1)))
