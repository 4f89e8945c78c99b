"""An accumulating priority queue's checked input, and what follows from it directly."""

import math
from dataclasses import dataclass, replace

from fitq.models.distributions import Distribution
from fitq.models.run_length import ServiceMix


@dataclass(frozen=True, kw_only=True)
class Queue:
    """Classes are counted from 0. Every class has its own entry in `work` and in `shapes`."""

    arrival_rates: tuple[float, ...]
    server_rates: tuple[float, ...]
    work: tuple[float, ...]
    shapes: tuple[Distribution, ...]
    b: tuple[float, ...]
    d: tuple[float, ...]
    r: float | str

    @property
    def size(self) -> int:
        return len(self.arrival_rates)

    @property
    def servers(self) -> int:
        return len(self.server_rates)

    @property
    def arrival_rate(self) -> float:
        return math.fsum(self.arrival_rates)

    @property
    def loads(self) -> list[float]:
        """Each class's share of the servers' capacity."""
        capacity = math.fsum(self.server_rates)
        return [x * w / capacity for x, w in zip(self.arrival_rates, self.work, strict=True)]

    @property
    def mix(self) -> ServiceMix:
        """The share of the arrivals who bring each amount of work and shape of service time."""
        total = self.arrival_rate
        shares: dict[tuple[float, Distribution], float] = {}
        for rate, work, shape in zip(self.arrival_rates, self.work, self.shapes, strict=True):
            if rate:
                shares[work, shape] = shares.get((work, shape), 0.0) + rate
        if not shares:  # with no arrivals, the service makes no difference
            return {(1.0, Distribution()): 1.0}
        return {service: rate / total for service, rate in shares.items()}

    def without_rule(self) -> "Queue":
        """The same arrivals and servers under first come, first served."""
        return replace(self, b=(1.0,) * self.size, d=(0.0,) * self.size)


def mean_work(mix: ServiceMix) -> float:
    amounts = {work for work, _ in mix}
    return amounts.pop() if len(amounts) == 1 else math.fsum(x * w for (w, _), x in mix.items())


def second_moment(mix: ServiceMix) -> float:
    """E[S²] / E[S]² of the service time of an arrival of any class."""
    mean = mean_work(mix)
    return math.fsum(x * (w / mean) ** 2 * shape.second_moment for (w, shape), x in mix.items())
