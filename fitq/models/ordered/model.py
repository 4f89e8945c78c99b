"""Cooper's queue with ordered servers that work at different rates."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fitq.errors import InputError
from fitq.models import checks
from fitq.models.base import Axis
from fitq.models.metrics import Metrics
from fitq.models.ordered.steady_state import SteadyState
from fitq.models.ordered.waiting_room import MOST_PLACES, Impatience
from fitq.models.runs import as_records, warn_if_short
from fitq.models.servers import ServerModel, by_server
from fitq.models.waits import WaitDistribution
from fitq.numerics.caching import cached_property

if TYPE_CHECKING:
    from fitq.models.ordered.run import Run
    from fitq.records.waiting_list import WaitingList

_SIGNS = {"listed": 0, "fastest": -1, "slowest": 1}  # sort by the rate times this


@dataclass(frozen=True, kw_only=True)
class Ordered(ServerModel):
    """First come, first served, where an arrival takes the first idle server in a fixed order.

    `order` is "listed", "fastest", "slowest", or the servers' numbers, as in "3-1-2". An arrival
    that finds every server busy is turned away if `waiting_room` others wait, and otherwise leaves
    at once with probability `balking`. Each who waits gives up at rate `abandonment`. `balking`
    may be a list by the number waiting, from 0, and `abandonment` a list by place in the queue;
    the last entry holds from there on. Rates and times are in any one unit.

    SteadyState are exact for exponential `service`, and otherwise an `Estimate`.

    >>> links = Ordered(arrival_rate=4, server_rates=[2, 1.5, 1, 0.5])
    >>> round(links.metrics()["mean_wait"], 6)
    0.590816
    """

    kind: ClassVar[str] = "ordered"
    classes: ClassVar[tuple[str, ...]] = ("1",)
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = {
        "arrival_rate": (),
        "server_rates": ("server",),
        "order": (),
        "waiting_room": (),
        "balking": (),
        "abandonment": (),
    }

    arrival_rate: float
    order: str = "listed"
    waiting_room: int | str = "unlimited"
    balking: float | Sequence[float] = 0.0
    abandonment: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        room: Any = self.waiting_room
        if room is None or (isinstance(room, str | float) and room in ("unlimited", np.inf)):
            room = "unlimited"
        else:
            room = checks.count("waiting_room", room, least=0, most=MOST_PLACES)
        self._settle(
            arrival_rate=checks.number("arrival_rate", self.arrival_rate),
            order=_parse_order(self.order, self.servers),
            waiting_room=room,
            balking=_one_or_many("balking", self.balking, checks.probability),
            abandonment=_one_or_many("abandonment", self.abandonment, checks.number),
        )

    @property
    def _total_arrival_rate(self) -> float:
        return self.arrival_rate

    def _with_arrivals_scaled(self, factor: float) -> Self:
        return dataclasses.replace(self, arrival_rate=factor * self.arrival_rate)

    def _per_server_changes(self, servers: int) -> dict[str, Any]:
        if self.order in _SIGNS:
            return {}
        tried = [*self._tried, *range(self.servers, servers)]
        return {"order": [place + 1 for place in tried if place < servers]}

    @cached_property
    def _tried(self) -> tuple[int, ...]:
        """The servers' places in the list, in the order that they are tried."""
        if self.order not in _SIGNS:
            return tuple(int(number) - 1 for number in self.order.split("-"))
        sign = _SIGNS[self.order]
        return tuple(sorted(range(self.servers), key=lambda j: sign * self.server_rates[j]))

    @cached_property
    def _impatience(self) -> Impatience:
        joining = 1 - np.array(self.balking, ndmin=1)
        if isinstance(self.waiting_room, int):
            joining = np.append(joining.take(np.arange(self.waiting_room), mode="clip"), 0)
        return Impatience(joining, np.array(self.abandonment, ndmin=1) / self._capacity)

    def _require_stable(self) -> float:
        load = self._impatience.long_queue_load(self.utilization)
        self._require_below_one(load)
        return load

    @cached_property
    def _steady(self) -> "SteadyState | Run":
        load = self._require_stable()
        if self._service.is_exponential or self.arrival_rate == 0:
            return SteadyState(self)
        from fitq.models.ordered.run import Run

        warn_if_short(self.customers, load, self.servers, self._service)
        return Run(copy.copy(self), self.customers, self.seed)

    def wait(self, label: object = 1) -> WaitDistribution:
        """The distribution of the time to the start of service, among those who are served."""
        checks.class_index(label, self.classes)
        return self._steady.wait

    def metrics(self) -> Metrics:
        """The steady-state figures.

        `mean_wait` and `mean_service_time` are of those served. `loss` is the share of arrivals
        who never join, and `abandoned` the share who join and give up. ``overflow.j`` is Cooper's
        B_j: the chance that the first j servers tried are all busy, were there no waiting room.
        """
        steady = self._steady
        return Metrics(
            {
                "all_busy": steady.all_busy,
                "mean_wait": steady.mean_wait,
                "mean_service_time": steady.mean_service_time,
                "mean_queue_length": steady.mean_queue_length,
                "loss": steady.loss,
                "abandoned": steady.abandoned,
                "throughput": steady.throughput,
                **by_server("overflow", self.servers, steady.overflow),
                **by_server("server_utilization", self.servers, steady.utilizations),
            }
        )

    def simulate(self, customers: int | None = None, seed: int | None = None) -> "WaitingList":
        """Synthetic records of `customers` who arrive at an empty queue. Leavers are removed."""
        from fitq.models.ordered.run import Run

        self._require_stable()
        run = Run(self, *self._run_settings(customers, seed))
        return as_records(run.arrival, run.start, self.time_unit, removal=run.removal)


def _one_or_many(
    name: str, given: Any, check: Callable[[str, Any], float]
) -> float | tuple[float, ...]:
    if not checks.is_list(given):
        return check(name, given)
    entries = checks.entries(name, given)
    checks.count(f"The length of {name}", len(entries), most=MOST_PLACES)
    return tuple(check(f"An entry of {name}", entry) for entry in entries)


def _parse_order(given: Any, servers: int) -> str:
    text = "-".join(map(str, given)) if checks.is_list(given) else str(given)
    if text not in _SIGNS and sorted(text.split("-")) != sorted(checks.default_labels(servers)):
        raise InputError(
            f"order is {given!r}: give 'listed', 'fastest', 'slowest', or each server's number "
            f"from 1 to {servers} once, joined by hyphens as in '3-1-2'."
        )
    return text
