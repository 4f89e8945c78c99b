"""A switching queue as arrays, with what follows from its structure alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from fitq.models.distributions import Distribution
from fitq.models.run_length import ServiceMix
from fitq.numerics.arrays import Flags, Floats

if TYPE_CHECKING:
    from fitq.simulation.switching_queue import Probes, Run

PREEMPTIONS = ("resume", "restart", "resample", "none")  # in the order of the kernel's codes

Method = TypeVar("Method", bound=Callable[..., Any])


def once(method: Method) -> Method:
    """Keep a method's results with its object. `cached_property` would make threads take turns."""

    @wraps(method)
    def remembered(self: Any, *arguments: Any) -> Any:
        known, key = vars(self).setdefault("_known", {}), (method.__name__, *arguments)
        if key not in known:
            known[key] = method(self, *arguments)
        return known[key]

    return cast(Method, remembered)


class ForgetsWhenPickled:
    """Leaves out of a pickle what `once` has kept, which may be large or hold a lock."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_known"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Queue:
    """Input that has been checked. Classes are counted from 0, most urgent first."""

    arrival_rates: Floats
    service_rates: Floats
    theta: Floats
    servers: int
    preemption: str
    service: Distribution
    switching: Distribution

    @property
    def size(self) -> int:
        """The number of classes."""
        return len(self.arrival_rates)

    @property
    def arrival_rate(self) -> float:
        return float(self.arrival_rates.sum())

    @property
    def mix(self) -> ServiceMix:
        """The share of the arrivals with each service time, were nobody to switch."""
        shares: dict[tuple[float, Distribution], float] = {}
        for rate, speed in zip(self.arrival_rates, self.service_rates, strict=True):
            if rate:
                service = (float(1 / speed), self.service)
                shares[service] = shares.get(service, 0.0) + rate / self.arrival_rate
        return shares

    @property
    def has_poisson_switches(self) -> bool:
        return self.switching.is_exponential or not self.theta.any()

    @property
    def is_markovian(self) -> bool:
        """Whether the chains describe it. A restarted service remembers that it was a long one."""
        forgets = self.service.is_exponential and self.preemption in ("resume", "resample")
        return forgets and self.has_poisson_switches

    @once
    def leads_to(self) -> Flags:
        """Whether a customer of class i can ever be in class j."""
        leads = self._possible_switches() | np.eye(self.size, dtype=bool)
        for _ in range(self.size.bit_length()):
            leads = leads @ leads
        return leads

    def _possible_switches(self) -> Flags:
        """A clock of bounded range can be too slow ever to win its race."""
        if not self.switching.is_bounded:
            return self.theta > 0
        times = self.switching.values or (1.0,)
        possible = self.theta * max(times) > self.theta.max(axis=1, keepdims=True) * min(times)
        possible[np.arange(self.size), self.theta.argmax(axis=1)] = True
        return np.asarray(possible & (self.theta > 0))

    def reached(self) -> Flags:
        """Whether each class ever holds anybody."""
        return np.asarray(self.leads_to()[self.arrival_rates > 0].any(axis=0))

    def run(
        self,
        customers: int,
        seed: int,
        most_switches: int,
        stretches: int = 1,
        probes: "Probes | None" = None,
    ) -> "Run | None":
        """A simulation from empty, or None if it needs more than `most_switches`."""
        from fitq.simulation.randomness import root_key
        from fitq.simulation.switching_queue import Probes, run_queue

        return run_queue(
            customers=customers,
            key=root_key(seed),
            arrival_rates=self.arrival_rates,
            service_rates=self.service_rates,
            theta=self.theta,
            servers=self.servers,
            preemption=PREEMPTIONS.index(self.preemption),
            service=self.service.for_kernel(),
            switching=self.switching.for_kernel(),
            most_switches=most_switches,
            stretches=stretches,
            probes=probes or Probes(),
        )
