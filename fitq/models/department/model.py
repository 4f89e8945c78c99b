"""A department whose demand and staff change through the day."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fitq.errors import unknown
from fitq.models import checks
from fitq.models.base import Axis, QueueModel
from fitq.models.department import arguments
from fitq.models.department.periods import period_names
from fitq.models.department.system import System
from fitq.models.metrics import Metrics
from fitq.models.protocol import Value
from fitq.models.run_length import MOST_CUSTOMERS
from fitq.models.servers import numbered
from fitq.models.waits import WaitDistribution
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate, scaled
from fitq.options import JsonObject

if TYPE_CHECKING:
    import pandas as pd

    from fitq.models.department.run import Ratio, Run
    from fitq.models.department.stability import Load
    from fitq.records.waiting_list import WaitingList


@dataclass(frozen=True, kw_only=True)
class Department(QueueModel):
    """A simulated queue with arrivals by period, a roster, patience and accumulating priority.

    The periods make a cycle, such as a day, that repeats. No service starts while as many servers
    are busy as are on duty, so one who goes off duty finishes the customer in hand. Every value is
    an `Estimate` of the long run. An argument by class may be one value for all.

    Args:
        arrival_rates: For each class, its Poisson arrivals per unit of time: a list with a rate
            for each period, or one number.
        roster: The servers on duty in each period, or one number for all. A fraction is rounded
            up or down at random in each period.
        mean_service: Each class's mean service time, in the time unit or as text ("20 minutes").
        period: The length of a period, likewise. The default, None, suits only a department in
            which nothing changes, and `server_time` is then per unit of time.
        service: The shape of a service time, by class. The default is "exponential".
        mean_patience: The mean time that each class waits before it leaves unserved. None (the
            default) or "never" is for a class that never leaves.
        patience: The shape of patience, by class. The default is "exponential".
        b: The rate at which each class gains priority. The default, 1, is first come, first served.
        d: The time that each class waits before it gains priority. The default is 0.
        demand: A factor on every arrival rate. The default is 1.
        classes: The classes' labels, most urgent first. The default is 1, 2, and so on.
        customers: About how many customers a run counts. The default is 1,000,000.
        cautions: Warnings that every job on the model repeats. A calibration sets them, and by
            default there are none.
        time_unit: The unit of all times and rates, such as "minutes". The default is None.
        seed: The seed of the run. The default is 0.

    Raises:
        InputError: If an argument is of the wrong length, out of range or past a limit.

    >>> ed = Department(
    ...     arrival_rates=[[0.02, 0.05], [0.04, 0.12]], period=720, roster=[3, 6],
    ...     mean_service=[45, 20], mean_patience=[None, 240], b=[1, 0.25], customers=100_000
    ... )
    >>> round(ed.metrics()["server_time"] / 60), ed.metrics()["abandoned.1"] == 0
    (108, True)
    """

    kind: ClassVar[str] = "department"
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = {
        **dict.fromkeys(("arrival_rates", "mean_service", "mean_patience", "b", "d"), ("class",)),
        "roster": ("server",),  # numbered from 1, as servers are
        "demand": (),
    }
    derived: ClassVar[tuple[str, ...]] = ("servers",)
    instead_of: ClassVar[Mapping[str, str]] = {
        "servers": "give the number on duty as `roster`",
        "abandonment": "give `mean_patience`, which is 1 over the rate of leaving",
        **dict.fromkeys(
            ("server_rates", "service_rates", "work"),
            "give each class's mean service time as `mean_service`, and the servers as `roster`",
        ),
    }
    default_of: ClassVar[str] = "arrivals"  # or a search would meet targets by driving people away
    releases_gil: ClassVar[bool] = True

    arrival_rates: Sequence[float | Sequence[float]]
    roster: Any
    mean_service: Any
    period: float | str | None = None
    service: Any = "exponential"
    mean_patience: Any = None
    patience: Any = "exponential"
    b: Any = 1.0
    d: Any = 0.0
    demand: float = 1.0
    classes: Sequence[str] = ()
    customers: int = 1_000_000
    cautions: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        given, unit = checks.entries("arrival_rates", self.arrival_rates), self.time_unit
        is_named = not (isinstance(self.classes, tuple | None) and not self.classes)
        labels = checks.class_labels(self.classes if is_named else None, len(given))
        rates = arguments.arrival_rates(given, labels)
        by_class = (self.mean_service, self.service, self.mean_patience, self.b, self.d)
        if not is_named and not any(map(checks.is_list, by_class)):
            arguments.refuse_periods_as_classes(rates, self.roster, self.period)
        roster = arguments.roster(self.roster, rates, labels)
        self._settle(
            classes=labels,
            arrival_rates=rates,
            roster=roster,
            period=arguments.period(self.period, roster, unit),
            mean_service=arguments.mean_service(self.mean_service, labels, unit),
            service=arguments.shapes("service", self.service, labels),
            mean_patience=arguments.mean_patience(self.mean_patience, labels, unit),
            patience=arguments.shapes("patience", self.patience, labels),
            b=arguments.numbers("b", self.b, labels),
            d=arguments.times("d", self.d, labels, unit),
            cautions=tuple(
                map(str, checks.entries("cautions", self.cautions) if self.cautions else ())
            ),
            demand=checks.number("demand", self.demand, positive=True),
            customers=checks.count("customers", self.customers, least=1000, most=MOST_CUSTOMERS),
        )
        arguments.check_arrivals_per_cycle(self.system.arrivals_per_cycle)

    @property
    def parameters(self) -> dict[str, Value]:
        """The present value of every parameter, by its dotted name."""
        return {name: x for name, x in super().parameters.items() if x is not None}

    def settings(self) -> JsonObject:
        """The constructor's arguments as plain data, from which the model can be built again.

        Returns:
            The arguments by name, with "never" for the patience of a class that never leaves.
        """
        patience = [mean or arguments.NEVER for mean in self.mean_patience]
        return super().settings() | {"mean_patience": patience}

    @property
    def servers(self) -> float:
        """The most servers on duty at once. Setting it shifts every period that has staff."""
        return max(self.roster)  # type: ignore[no-any-return]

    def _with_servers(self, value: Any) -> Self:
        peak = checks.number("servers", value, positive=True)
        roster = [round(max(peak - (self.servers - x), 0), 12) if x else 0 for x in self.roster]
        return self if peak == self.servers else dataclasses.replace(self, roster=roster)

    @property
    def cycle(self) -> float:
        """The length of the cycle, in the time unit. It is 1 where there is no `period`."""
        return float(self.period or 1) * len(self.roster)

    @property
    def period_names(self) -> list[str]:
        """When each period starts: by the clock in a day or a week, and otherwise as a number."""
        return period_names(len(self.roster), float(self.period or 1), self.time_unit)

    @property
    def mean_arrival_rates(self) -> tuple[float, ...]:
        """Each class's arrivals per unit of time over the whole cycle, with `demand` applied."""
        return tuple(self.system.rates.mean(axis=1).tolist())

    @cached_property
    def system(self) -> System:
        """The department as arrays, for the simulation."""
        size, periods = len(self.classes), len(self.roster)
        rates = self.demand * np.array([np.broadcast_to(x, periods) for x in self.arrival_rates])
        period = float(self.period or 1)
        if periods == 1 and self.roster[0] % 1 == 0 and 0 < rates.sum() < math.inf:
            # Nothing changes between periods, so the run may use any length that is quick.
            period = 2.0 ** round(math.log2(30 / (rates.sum() / self.demand)))
        service, patience = (
            shape if isinstance(shape, tuple) else (shape,) * size
            for shape in (self.service, self.patience)
        )
        return System(
            rates=rates,
            period=period,
            roster=np.array(self.roster, dtype=float),
            mean_service=np.array(self.mean_service),
            service=service,
            mean_patience=np.array([mean or math.inf for mean in self.mean_patience]),
            patience=patience,
            b=np.array(self.b),
            d=np.array(self.d),
        )

    @cached_property
    def _load(self) -> "Load":
        from fitq.models.department.stability import greatest_load

        return greatest_load(self.system)

    def _require_stable(self) -> None:
        self._load.require_stable(self.classes)

    @cached_property
    def _run(self) -> "Run":
        from fitq.models.department.run import Run

        self._require_stable()
        run = Run(self.system, self.customers, self.seed)
        run.warn_if_short(self._load.utilization)
        return run

    def _place(self, label: object) -> int | None:
        return None if label is None else checks.class_index(label, self.classes)

    def metrics(self) -> Metrics:
        """The long-run values, by their dotted names.

        Returns:
            `mean_wait` (of the served), `abandoned` (the share of arrivals) and
            `mean_queue_length`, for all and by class. `rostered_time`, `overtime` and their sum
            `server_time`, each per cycle. `utilization`, the busy share of the server time.

        Raises:
            UnstableError: If the queue of a class that never leaves grows without limit.
        """
        self._require_stable()
        per_cycle = self.cycle / self.system.cycle
        return Metrics(
            {
                "mean_wait": lambda: self._run.mean_wait(None).overall(),
                **numbered("mean_wait", self.classes, lambda k: self._run.mean_wait(k).overall()),
                "abandoned": lambda: self._run.abandoned(None).overall(),
                **numbered("abandoned", self.classes, lambda k: self._run.abandoned(k).overall()),
                "mean_queue_length": lambda: self._run.queue_length(None).overall(),
                **numbered(
                    "mean_queue_length", self.classes, lambda k: self._run.queue_length(k).overall()
                ),
                "rostered_time": lambda: math.fsum(self.roster) * float(self.period or 1),
                "overtime": lambda: scaled(self._run.overtime().overall(), per_cycle),
                "server_time": lambda: scaled(self._run.server_time().overall(), per_cycle),
                "utilization": lambda: self._run.utilization().overall(),
            }
        )

    def wait(self, label: object = None) -> WaitDistribution:
        """The distribution of the time from arrival to the start of service, among the served.

        Args:
            label: The class. The default, None, is everyone.

        Returns:
            A distribution with the methods of `scipy.stats`.
        """
        from fitq.models.department.run import ServedWait

        place = self._place(label)  # an unknown class is refused before the run
        return ServedWait(self._run, place)

    def _share(self, label: object, time: float | str, of: str) -> "Ratio":
        if of not in ("arrivals", "served", "waiting"):
            raise unknown("kind of target", of, ("arrivals", "served", "waiting"))
        place, limit = self._place(label), checks.duration("time", time, self.time_unit)
        return self._run.share_within(place, limit, of)

    def share_within(self, label: object, time: float | str, of: str = "arrivals") -> Estimate:
        """The share whose wait is within a time.

        Args:
            label: The class, or None for everyone.
            time: The limit, in the time unit or as text such as "15 minutes".
            of: Who is counted: "arrivals" (the default), of whom one who leaves is a miss, the
                "served", or those "waiting" at a random moment.

        Returns:
            The share over the whole cycle.
        """
        share = self._share(label, time, of)
        return Estimate(1.0) if of == "waiting" and not share.bottom.any() else share.overall()

    def leaving_share(self, label: object = None) -> Estimate:
        """The share of arrivals who leave unserved.

        Args:
            label: The class. The default, None, is everyone.

        Returns:
            The metric `abandoned`.
        """
        return self._run.abandoned(self._place(label)).overall()

    def share_within_by_period(
        self, label: object, time: float | str, of: str = "arrivals"
    ) -> list[Estimate]:
        """The share whose wait is within a time, by period of arrival.

        Args:
            label: The class, or None for everyone.
            time: The limit, in the time unit or as text such as "15 minutes".
            of: Who is counted, as for `share_within`. The default is "arrivals".

        Returns:
            A share for each period, which is NaN where nobody is counted.
        """
        return self._share(label, time, of).by_period()

    def by_period(self, *, errors: bool = False) -> "pd.DataFrame":
        """A table with a row for each period of the cycle.

        Args:
            errors: Whether each simulated column is followed by its standard error, as
                ``NAME_error``. The default is False.

        Returns:
            The period's `start`, `roster` and expected `arrivals`. The `mean_wait` and `abandoned`
            of those who arrive in it, and the `mean_queue_length` during it, for all and by class.
            Its `utilization` and `overtime`. The index counts from 1, as in ``roster.1``.
        """
        from fitq.models.department.table import period_table

        described = {"start": self.period_names, "roster": self.roster}
        return period_table(self._run, self.system, self.cycle, self.classes, described, errors)

    def simulate(self, customers: int | None = None, seed: int | None = None) -> "WaitingList":
        """Synthetic records of a department that is empty at the start of a cycle.

        Args:
            customers: How many arrive. The default is the model's `customers`.
            seed: The seed. The default is the model's.

        Returns:
            Records in which everyone was served or left, with the `end` of each service.

        Raises:
            InputError: If so few arrive in a period that the run would be too long.
        """
        from fitq.models.department.synthetic import records

        length = self.customers if customers is None else customers
        length = checks.count("customers", length, most=MOST_CUSTOMERS)
        seed = checks.count("seed", self.seed if seed is None else seed, least=0)
        self._require_stable()
        return records(self.system, length, seed, tuple(self.classes), self.time_unit)
