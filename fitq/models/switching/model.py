"""The queue with stochastic priority switching: its arguments, and its public methods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from fitq.errors import InputError, UnstableError, unknown
from fitq.models import checks
from fitq.models.base import Axis, QueueModel
from fitq.models.distributions import Distribution
from fitq.models.metrics import Metrics
from fitq.models.run_length import MOST_CUSTOMERS
from fitq.models.switching import simulated
from fitq.models.switching.exact import BoundedChains, CappedChains
from fitq.models.switching.queue import PREEMPTIONS, Queue
from fitq.models.switching.stability import Stability, StabilityTest
from fitq.models.switching.state_chain import MOST_BOUNDED_RATES, require_room
from fitq.models.switching.steady_state import SteadyState
from fitq.models.waits import WaitDistribution
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate
from fitq.records.waiting_list import WaitingList

if TYPE_CHECKING:
    import pandas as pd

    from fitq.simulation.switching_queue import Run

_MOST_CLASSES = 40
_MOST_SERVERS = 1_000  # the simulator looks at each one at every event


@dataclass(frozen=True, kw_only=True)
class Switching(QueueModel):
    """A priority queue whose waiting customers change class at random (Palmer et al.).

    A value comes from a Markov chain where that is small enough, and is otherwise an `Estimate`.
    Rates and times are in any one unit.

    Four metrics describe the chains. ``Q`` is the probability of the state chain's boundary, over
    the share of its states that lie there. ``P`` is the probability that a customer meets the
    tagged chain's boundary before leaving. With no `bound`, ``cap`` is the state chain's cap, and
    ``cap_error`` is the estimated relative error of its mean numbers.

    Args:
        arrival_rates: Each class's arrivals per time unit, from the most urgent.
        service_rates: Each class's rate of service per time unit.
        theta: ``theta[i][j]`` is the rate per time unit at which a waiting customer of class i
            joins the back of class j. The diagonal is ignored. By default nobody switches.
        servers: The number of equal servers, up to 1,000. The default is 1.
        classes: The classes' labels. The default is 1, 2, ….
        preemption: What becomes of an interrupted service: ``"resume"`` (the default),
            ``"restart"`` or ``"resample"``. With ``"none"``, nobody is interrupted.
        service: The shape of a service time: a name, or a dict such as
            ``{"name": "gamma", "cv": 2}``. The default is ``"exponential"``.
        switching: The shape of a time until a switch. The default is ``"exponential"``.
        bound: The most customers of a class in the chains, as in the paper. By default the chains
            are made as large as `tolerance` needs.
        tolerance: The relative error allowed in a value from the chains. The default is 1e-6.
        time_unit: The unit of rates and times, such as ``"minutes"``. It is needed only for a
            target or a standard that carries a unit. The default is None.
        customers: The length of the run behind simulated values, from 1,000 to 50 million. The
            default is 1,000,000.
        seed: The seed of that run. The default is 0.

    Raises:
        InputError: If an argument is unknown or out of range, or a list has the wrong length.

    Examples:
        >>> swaps = [[0, 1], [1, 0]]
        >>> ward = Switching(arrival_rates=[1, 1], service_rates=[3.5, 2.5], theta=swaps)
        >>> round(ward.metrics()["mean_sojourn.2"], 4), ward.stability().capacity
        (1.0267, 3.5)
    """

    kind: ClassVar[str] = "switching"
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = {
        "arrival_rates": ("class",),
        "service_rates": ("class",),
        "theta": ("class", "class"),
        "servers": (),
    }
    derived: ClassVar[tuple[str, ...]] = ("utilization",)

    arrival_rates: Sequence[float]
    service_rates: Sequence[float]
    theta: Any = None  # nobody switches
    servers: int = 1
    classes: Any = None
    preemption: str = "resume"
    service: Any = "exponential"
    switching: Any = "exponential"
    bound: int | None = None
    tolerance: float = 1e-6
    customers: int = 1_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        size = len(checks.entries("arrival_rates", self.arrival_rates))
        checks.count("The number of classes", size, most=_MOST_CLASSES)
        labels = checks.class_labels(self.classes, size)
        self._settle(
            classes=labels,
            arrival_rates=checks.numbers("arrival_rates", self.arrival_rates, labels),
            service_rates=checks.numbers(
                "service_rates", self.service_rates, labels, positive=True
            ),
            theta=_checked_theta(self.theta, labels),
            servers=checks.count("servers", self.servers, most=_MOST_SERVERS),
            service=Distribution.parse("service", self.service),
            switching=Distribution.parse("switching", self.switching),
            tolerance=checks.number("tolerance", self.tolerance, positive=True),
            customers=checks.count("customers", self.customers, least=1000, most=MOST_CUSTOMERS),
        )
        checks.number("The sum of arrival_rates", sum(self.arrival_rates), positive=True)
        if not 1e-10 <= self.tolerance <= 0.1:
            raise InputError(f"tolerance is {self.tolerance}: give a number from 1e-10 to 0.1.")
        if self.preemption not in PREEMPTIONS:
            raise unknown("preemption", self.preemption, PREEMPTIONS)
        if self.bound is not None:
            bound, queue = checks.count("bound", self.bound), self._queue
            self._settle(bound=bound)
            if not queue.is_markovian:
                raise InputError(
                    f"bound is {bound}, but the chains need exponential times and pre-emption that "
                    "resumes or resamples: leave it out, so that this queue is simulated."
                )
            states = (bound + 1) ** int(queue.reached().sum())
            require_room(queue, bound, "state chain", states, MOST_BOUNDED_RATES // 4)

    @cached_property
    def _queue(self) -> Queue:
        return Queue(
            arrival_rates=np.array(self.arrival_rates),
            service_rates=np.array(self.service_rates),
            theta=np.array(self.theta),
            servers=self.servers,
            preemption=self.preemption,
            service=self.service,
            switching=self.switching,
        )

    @cached_property
    def _stability_test(self) -> StabilityTest:
        return StabilityTest(self._queue, self.classes, self.seed)

    @cached_property
    def _steady_state(self) -> SteadyState:
        queue = self._queue
        load = self._stability_test.likely_utilization() if self.bound is None else 0.0
        chains: BoundedChains | CappedChains | None = None
        if self.bound is not None:
            chains = BoundedChains(queue, self.bound)
        elif queue.is_markovian:
            chains = CappedChains(queue, load, self.tolerance)
        return SteadyState(
            queue, chains, simulated.SimulatedQueue(queue, load, self.customers, self.seed)
        )

    def _stable_steady_state(self) -> SteadyState:
        if self.bound is None and not self._stability_test.is_stable():
            capacity = self._stability_test.capacity()
            shown = repr(capacity) if isinstance(capacity, Estimate) else f"{capacity:.6g}"
            raise UnstableError(
                f"The arrival rate is {self._queue.arrival_rate:.6g} and the capacity is {shown}, "
                "so the queue has no steady state: "
                "lower the arrival rates, or add or speed up servers.",
                self.utilization,
            )
        return self._steady_state

    @property
    def utilization(self) -> float:
        """The total arrival rate over the capacity. Setting it scales every arrival rate."""
        return self._stability_test.utilization()

    @property
    def chain_tolerance(self) -> float:
        """The relative error of a value that is not simulated: `tolerance`."""
        return self.tolerance

    def _with_utilization(self, value: Any) -> "Switching":
        from scipy.optimize import brentq

        wanted = checks.number("utilization", value, positive=True)

        def scaled(factor: float) -> "Switching":
            return self.replace({"arrival_rates": self._queue.arrival_rates * factor})

        @cache
        def gap(factor: float) -> float:
            return scaled(factor).utilization / wanted - 1

        now = self.utilization
        accuracy = 3e-3 if isinstance(now, Estimate) else 1e-13
        low = high = wanted / min(now, 1e6)
        if abs(gap(low)) <= accuracy:
            return scaled(low)
        # The capacity has moved with the load, as it does when class 1 can only be left.
        while gap(low) > 0:
            low /= 2
        while gap(high) < 0:
            high *= 2
        return scaled(brentq(gap, low, high, xtol=accuracy * low))

    def stability(self, method: Literal["auto", "adf"] = "auto") -> Stability:
        """Test whether the queue, with no bound, reaches a steady state.

        With a total arrival rate λ and c servers, the first of these that applies gives the
        capacity. Only classes that arrivals can reach count.

        - Equal service rates: cμ.
        - No switching: cλ / Σ(λₖ/μₖ).
        - Class 1 can be reached from every class, by exponential clocks: cμ₁.
        - Two classes with downgrades only: μ₁B + μ₂(c - B), where class 1 keeps B servers busy.
        - "restart" on one server with no switching: from the time that a service S holds the
          server, E[exp(ΛS) - 1] / Λ, where Λ is the arrival rate of the classes above.
        - Any other: the simulated throughput with an endless backlog.

        The first four need pre-emption that neither wastes nor saves work. With a simulated
        capacity, the verdict is still exact where λ < c min μₖ or λ ≥ c max μₖ (the paper's
        Proposition 1; under "restart", only the second). Otherwise the capacity decides when it is
        three standard errors from λ, and else the augmented Dickey-Fuller test at the 1% level.
        Restarts of a service with a long tail can put a simulated capacity too high, or make a mean
        infinite, and give a warning.

        Args:
            method: ``"auto"`` (the default) uses an exact rule where there is one. ``"adf"`` uses
                the augmented Dickey-Fuller test alone.

        Returns:
            The verdict, the capacity, and the method that gave them.

        Raises:
            InputError: If the method is unknown.
        """  # noqa: DOC501
        if method not in ("auto", "adf"):
            raise unknown("method", method, ("auto", "adf"))
        return self._stability_test.by_test() if method == "adf" else self._stability_test.verdict()

    def metrics(self) -> Metrics:
        """Give the steady-state metrics, each computed when it is first read.

        With exponential times and "resume" or "resample", the state chain gives the numbers and the
        tagged customer's chain the times. At the default tolerance that chain reaches a utilisation
        of about 0.85 with two classes, and less with more. Past it, mean sojourns come from
        Little's law where it applies, other times are simulated, and `P` is an upper bound. On one
        server with other times, Cobham's or the Pollaczek-Khinchine formula gives the means that
        switching leaves unchanged. All else is simulated.

        With no bound, the total count is capped, which blocks no switch. Each value comes from two
        chains of different sizes, which grow until three times the change between them is within
        `tolerance`. That error is an estimate, and not a proof. It is relative for means and
        absolute for shares. A mean wait below 0.001 of the shortest mean service is held to the
        error allowed at that value.

        With `bound`, an arrival or a switch that would pass it is dropped, and the values are those
        of that finite queue, stable or not: check that `Q` and `P` are small. A chain that would
        not fit in memory is refused.

        Returns:
            The values by name. ``mean_number.k`` counts by present class, and ``mean_sojourn.k``
            and ``mean_wait.k`` by the class of arrival.

        Raises:
            UnstableError: If the queue grows without limit.
        """
        return self._stable_steady_state().metrics(self.classes)

    def wait(self, label: object) -> WaitDistribution:
        """Give the distribution of the time from arrival until service first starts.

        Args:
            label: The class of arrival.

        Returns:
            The distribution, with ``cdf``, ``sf``, ``ppf`` and ``mean``.

        Raises:
            InputError: If there is no such class.
            UnstableError: If the queue grows without limit.
        """
        level = checks.class_index(label, self.classes)
        return self._stable_steady_state().distribution("wait", level)

    def sojourn(self, label: object) -> WaitDistribution:
        """Give the distribution of the time from arrival until service ends.

        Args:
            label: The class of arrival.

        Returns:
            The distribution, with ``cdf``, ``sf``, ``ppf`` and ``mean``.

        Raises:
            InputError: If there is no such class.
            UnstableError: If the queue grows without limit.
        """
        level = checks.class_index(label, self.classes)
        return self._stable_steady_state().distribution("sojourn", level)

    def _run(self, customers: int | None, seed: int | None) -> "Run":
        length = self.customers if customers is None else customers
        return simulated.full_run(
            self._queue,
            checks.count("customers", length, most=MOST_CUSTOMERS),
            checks.count("seed", self.seed if seed is None else seed, least=0),
        )

    def simulate(
        self,
        customers: int | None = None,
        seed: int | None = None,
        *,
        start: Literal["first", "last"] = "first",
    ) -> WaitingList:
        """Simulate the queue from empty, until all have left.

        The queue may be unstable, and `bound` does not apply.

        No warm-up is dropped. Random numbers belong to customers, so nearby values of `theta` share
        them. The cost goes with the number of switches, and a run stops with an error at
        5,000,000,000.

        Args:
            customers: The number of arrivals. The default is the model's own.
            seed: The seed of the run. The default is the model's own.
            start: Which start of service to record: the ``"first"`` (the default), or the
                ``"last"``, which is the one that completes.

        Returns:
            A record for each customer, with the class of arrival.

        Raises:
            InputError: If an argument is out of range, or the run needs too many switches.

        Examples:
            >>> ward = Switching(arrival_rates=[1, 1], service_rates=[3, 2], theta=[[0, 1], [1, 0]])
            >>> len(ward.simulate(customers=169, seed=1))
            169
        """  # noqa: DOC501
        if start not in ("first", "last"):
            raise unknown("start", start, ("first", "last"))
        run = self._run(customers, seed)
        return WaitingList(
            arrival=run.arrival,
            service=run.first_start if start == "first" else run.last_start,
            removal=np.full(len(run.arrival), np.nan),
            is_removed=np.zeros(len(run.arrival), bool),
            priority=run.level,
            classes=self.classes,
            time_unit=self.time_unit,
        )

    def number_in_system(
        self, customers: int | None = None, seed: int | None = None
    ) -> "pd.Series[int]":
        """Follow the number of customers present, in the run that `simulate` gives.

        Args:
            customers: The number of arrivals. The default is the model's own.
            seed: The seed of the run. The default is the model's own.

        Returns:
            The number from each time of change onwards, indexed by that time.
        """
        import pandas as pd

        times, numbers = simulated.number_in_system(self._run(customers, seed))
        return pd.Series(numbers, index=pd.Index(times, name="time"), name="number_in_system")


def _checked_theta(theta: Any, labels: Sequence[str]) -> tuple[tuple[float, ...], ...]:
    size = len(labels)
    if theta is None:
        return ((0.0,) * size,) * size
    remedy = f"give {size} rows of {size} rates, one for each pair of classes."
    try:
        rows = [checks.entries("theta", row) for row in checks.entries("theta", theta)]
    except InputError:
        raise InputError(f"theta is {theta!r}: {remedy}") from None
    if [len(row) for row in rows] != [size] * size:
        raise InputError(f"theta has rows of length {[len(row) for row in rows]}: {remedy}")
    return tuple(
        tuple(
            0.0 if i == j else checks.number(f"theta.{i}.{j}", rate)
            for j, rate in zip(labels, row, strict=True)
        )
        for i, row in zip(labels, rows, strict=True)
    )
