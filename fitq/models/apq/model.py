"""The accumulating priority queue, with delays, on servers of unequal speed."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from fitq.errors import InputError
from fitq.models import checks
from fitq.models.apq import two_servers
from fitq.models.apq.steady_state import SteadyState
from fitq.models.base import Axis
from fitq.models.dispatch import policies
from fitq.models.metrics import Metrics
from fitq.models.runs import as_records
from fitq.models.servers import ServerModel, by_server, numbered
from fitq.models.waits import WaitDistribution
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import scaled

if TYPE_CHECKING:
    from fitq.records.waiting_list import WaitingList


@dataclass(frozen=True, kw_only=True)
class APQ(ServerModel):
    """A queue in which the customer with the most accumulated priority is served next.

    Class k arrives at ``arrival_rates[k]`` and, once it has waited ``d[k]``, gains priority at
    rate ``b[k]``. An arrival that finds several servers idle takes one with a chance in proportion
    to its rate to the power `r`; the names are "random", "fastest", "slowest", "rate-balanced",
    "longest-idle" and "shortest-idle". `service` is the shape of a service time. Rates and times
    are in any one unit.

    An answer with no exact method is an `Estimate`, from one run of `customers` with `seed`.

    >>> ed = APQ(arrival_rates=[0.9, 0.8], server_rates=[1.9, 0.1], b=[1, 0.5])
    >>> round(ed.wait(2).cdf(6), 6), round(ed.metrics()["mean_wait.1"], 6)
    (0.791346, 2.06749)
    """

    kind: ClassVar[str] = "apq"
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = {
        "arrival_rates": ("class",),
        "server_rates": ("server",),
        "b": ("class",),
        "d": ("class",),
        "r": (),
    }

    arrival_rates: Sequence[float]
    b: Sequence[float] = ()  # all 1 unless given: first come, first served
    d: Sequence[float] = ()  # all 0 unless given
    r: float | str = "random"
    classes: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        arrival_rates = checks.entries("arrival_rates", self.arrival_rates)
        size = len(arrival_rates)
        labels = checks.class_labels(_given(self.classes, None), size)
        self._settle(
            classes=labels,
            arrival_rates=checks.numbers("arrival_rates", arrival_rates, labels),
            b=checks.numbers("b", _given(self.b, [1.0] * size), labels),
            d=checks.numbers("d", _given(self.d, [0.0] * size), labels),
            r=policies.parse(self.r),
        )
        checks.number("The sum of arrival_rates", sum(self.arrival_rates))

    @property
    def _total_arrival_rate(self) -> float:
        return math.fsum(self.arrival_rates)

    def _with_arrivals_scaled(self, factor: float) -> Self:
        return dataclasses.replace(self, arrival_rates=[factor * x for x in self.arrival_rates])

    @cached_property
    def _steady(self) -> SteadyState:
        self._require_below_one(self.utilization)
        # A copy, since a cycle of references would keep a long run in memory after its model.
        return SteadyState(copy.copy(self))

    def wait(self, label: object) -> WaitDistribution:
        """The distribution of a class's time from arrival to the start of service."""
        place = checks.class_index(label, self.classes)
        return self._steady.wait(place)

    def metrics(self) -> Metrics:
        """The steady-state figures. `cost` is Li and Stanford's F: the mean number waiting."""
        steady, rates = self._steady, self.arrival_rates
        return Metrics(
            {
                "all_busy": lambda: steady.all_busy,
                "cost": lambda: scaled(steady.overall_mean(), self._total_arrival_rate),
                "mean_wait": steady.overall_mean,
                **numbered("mean_wait", self.classes, steady.mean),
                **numbered(
                    "mean_queue_length", self.classes, lambda k: scaled(steady.mean(k), rates[k])
                ),
                **by_server("server_utilization", self.servers, steady.utilizations),
            }
        )

    def simulate(self, customers: int | None = None, seed: int | None = None) -> "WaitingList":
        """Synthetic records of `customers` who arrive at an empty queue, and are all served."""
        from fitq.models.apq.run import Run

        self._require_below_one(self.utilization)
        run = Run(self, *self._run_settings(customers, seed))
        labels = tuple(self.classes)
        return as_records(
            run.arrival, run.start, self.time_unit, priority=run.classes, classes=labels
        )

    def dispatch_threshold(self) -> float | None:
        """The r* above which these two servers beat two equal ones, or None if no r does.

        >>> round(APQ(arrival_rates=[1], server_rates=[1.2, 0.8]).dispatch_threshold(), 4)
        2.0897
        """
        self._require_two_exponential_servers("dispatch_threshold")
        return two_servers.threshold(self.G, self.utilization)

    def better_than_equal(self) -> tuple[float, float] | None:
        """The range of G in which two servers beat equal ones under this `r`, or None.

        >>> APQ(arrival_rates=[1], server_rates=[1, 1], r="fastest").better_than_equal()
        (0.0, 0.5)
        """
        self._require_two_exponential_servers("better_than_equal")
        return two_servers.better_range(policies.exponent(self.r), self.utilization)

    def _require_two_exponential_servers(self, method: str) -> None:
        self._require_below_one(self.utilization)
        if self.servers != 2 or not self._service.is_exponential:
            raise InputError(
                f"{method} holds for 2 exponential servers, not {self.servers} with "
                f"{self._service.name} service: sweep `cost` over G and r instead."
            )


def _given(value: Any, default: Any) -> Any:
    return default if value is None or (isinstance(value, tuple) and not value) else value
