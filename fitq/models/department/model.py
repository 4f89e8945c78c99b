"""A department whose demand and staff change through the day."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fitq.errors import unknown
from fitq.models import checks
from fitq.models.base import Axis, QueueModel
from fitq.models.department import arguments
from fitq.models.department.periods import period_names, periods_a_day
from fitq.models.department.pools import (
    GENERAL,
    Pool,
    pool_entries,
    refuse_unknown_parameters,
    refuse_unseen_classes,
    with_peak,
)
from fitq.models.department.system import System
from fitq.models.distributions import Distribution
from fitq.models.metrics import Metrics
from fitq.models.protocol import Changes, Value
from fitq.models.run_length import MOST_CUSTOMERS
from fitq.models.servers import numbered
from fitq.models.waits import WaitDistribution
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate, scaled
from fitq.options import JsonObject

if TYPE_CHECKING:
    import pandas as pd

    from fitq.models.department.run import DepartmentRun, Ratio
    from fitq.models.department.stability import Load
    from fitq.records.waiting_list import WaitingList

_PAUSES = ("interrupted", "interruptions", "mean_interruption")


class _Metrics(Metrics):
    """Those of interruptions can always be read, but are listed only where there are any."""

    lists_pauses = False

    def __iter__(self) -> Iterator[str]:
        return (x for x in self._recipes if self.lists_pauses or x.split(".")[0] not in _PAUSES)

    def __len__(self) -> int:
        return sum(1 for _ in self)


@dataclass(frozen=True, kw_only=True)
class Department(QueueModel):
    """A simulated queue with arrivals by period, a roster, patience and accumulating priority.

    The periods make a cycle, such as a day, that repeats. No service starts while as many servers
    are busy as are on duty, so one who goes off duty finishes the customer in hand. Every value is
    an `Estimate` of the long run. An argument by class may be one value for all.

    An emergency who finds no server free interrupts the least urgent ordinary service, but never
    that of a more urgent class. A server who becomes free takes first an emergency, in order of
    class; then an interrupted service, which resumes where it stopped; and then the customer of
    highest priority. A wait ends when service first starts. Where a fraction of a server has been
    rounded down to nobody, that server still comes for an emergency, which counts as overtime.

    A run is four or more independent replications, each with a warm-up, and its standard errors
    come from batches of whole cycles. Two rosters or rules with one seed see the same customers.

    The cycle starts at midnight, or on Monday. Setting `servers` moves every staffed period by the
    same number. The limits are 2,016 periods, 10,000 servers, 100 classes, 8 pools and 5 million
    arrivals a cycle.

    Args:
        arrival_rates: For each class, its Poisson arrivals per unit of time: a list with a rate
            for each period, or one number.
        roster: The servers on duty in each period, or one number for all. A fraction is rounded
            up or down at random in each period. They see every class. With `pools` it may be 0.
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
        interrupts: The chance that an arrival of each class is an emergency. The default is 0.
        mean_lead_time: The mean time after arrival, such as triage, before each class can be
            seen. It counts in the wait, the priority and the patience. The default is 0.
        lead_time: The shape of that time, by class. The default is "exponential".
        sigma: Discretion: each customer's b is multiplied by exp(sigma Z), with Z standard normal.
            The choice is among the 1,000 of each class who came first. The default is 0.
        pools: Servers who see only some classes, such as
            ``[{"name": "minors", "roster": 2, "classes": [4, 5]}]``. An arrival takes a free server
            of the last pool that has one, before one of `roster`. By default there are none.
        demand_cv: How much demand varies from day to day beyond Poisson chance: the coefficient of
            variation of a gamma factor on each day's rates, or on each cycle's where it has no
            days. The default is 0.
        roster_factor: The number at work on the queue, as a multiple of every roster: 0.8 if a
            fifth of paid time is spent elsewhere. With no `period`, that number is rounded down.
            The default is 1.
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
        **dict.fromkeys(("interrupts", "mean_lead_time"), ("class",)),
        **dict.fromkeys(("sigma", "demand_cv", "roster_factor"), ()),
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
    interrupts: Any = 0.0
    mean_lead_time: Any = 0.0
    lead_time: Any = "exponential"
    sigma: float = 0.0
    pools: Any = ()
    demand_cv: float = 0.0
    roster_factor: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        given, unit = checks.entries("arrival_rates", self.arrival_rates), self.time_unit
        is_named = not (isinstance(self.classes, tuple | None) and not self.classes)
        labels = checks.class_labels(self.classes if is_named else None, len(given))
        rates = arguments.arrival_rates(given, labels)
        by_class: tuple[Any, ...] = (
            self.mean_service,
            self.service,
            self.mean_patience,
            self.b,
            self.d,
        )
        by_class += (self.interrupts, self.mean_lead_time)
        if not (is_named or self.pools or any(map(checks.is_list, by_class))):
            arguments.refuse_periods_as_classes(rates, self.roster, self.period)
        entries = pool_entries(self.pools, labels)
        named = {f"pools.{x['name']}.roster": x.get("roster") for x in entries}
        roster, *others = arguments.rosters({"roster": self.roster, **named}, rates, labels)
        pools = tuple(
            Pool(x["name"], own, x["classes"]) for x, own in zip(entries, others, strict=True)
        )
        refuse_unseen_classes(roster, pools, labels)
        demand_cv = arguments.spread("demand_cv", self.demand_cv, arguments.MOST_DEMAND_CV)
        self._settle(
            classes=labels,
            arrival_rates=rates,
            roster=roster,
            period=arguments.period(self.period, [roster, *others], demand_cv, unit),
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
            interrupts=arguments.chances("interrupts", self.interrupts, labels),
            mean_lead_time=arguments.times("mean_lead_time", self.mean_lead_time, labels, unit),
            lead_time=arguments.shapes("lead_time", self.lead_time, labels),
            sigma=arguments.spread("sigma", self.sigma, arguments.MOST_SIGMA),
            pools=pools,
            demand_cv=demand_cv,
            roster_factor=checks.number("roster_factor", self.roster_factor, positive=True),
        )
        arguments.check_size(self.system)

    @property
    def parameters(self) -> dict[str, Value]:
        """The present value of every parameter, by its dotted name."""
        own = {name: x for name, x in super().parameters.items() if x is not None}
        return own | {name: x for pool in self.pools for name, x in pool.parameters.items()}

    def replace(self, changes: Changes) -> Self:
        """Make a copy with some parameters, or whole arguments, changed.

        Args:
            changes: The new values, by dotted name or by argument. A pool's parameters are
                ``pools.NAME.roster.1`` onwards, and ``pools.NAME.servers``, its most on duty.

        Returns:
            The changed model. This one stays as it is.

        Raises:
            InputError: If a name is unknown, or a value is out of range.
        """
        if not (self.pools and isinstance(changes, Mapping)):
            return super().replace(changes)
        theirs = [name for pool in self.pools for name in pool.parameters]
        refuse_unknown_parameters(changes, theirs)
        others = {name: value for name, value in changes.items() if name not in theirs}
        return super().replace({"pools": [pool.changed(changes) for pool in self.pools], **others})

    def with_rosters(self, servers: Any) -> Self:
        """Make a copy with other numbers on duty.

        Args:
            servers: A row for `roster` and then one for each pool, with an entry for each period.

        Returns:
            The changed model.
        """
        roster, *others = np.reshape(servers, self.system.rosters.shape).tolist()
        pools = [x.settings() | {"roster": own} for x, own in zip(self.pools, others, strict=True)]
        return self.replace({"roster": roster, "pools": pools})

    def split(self, parts: int) -> Self:
        """Make a copy in which each period is several shorter ones, with its rates and rosters.

        Args:
            parts: How many each becomes.

        Returns:
            The same department, whose roster can change more often.
        """
        if parts == 1:
            return self
        rates = [np.repeat(x, parts) if isinstance(x, tuple) else x for x in self.arrival_rates]
        pools = [x.settings() | {"roster": np.repeat(x.roster, parts)} for x in self.pools]
        changes = {"arrival_rates": rates, "roster": np.repeat(self.roster, parts), "pools": pools}
        return self.replace(changes | {"period": float(self.period or 1) / parts})

    def settings(self) -> JsonObject:
        """The constructor's arguments as plain data, from which the model can be built again.

        Returns:
            The arguments by name, with "never" for the patience of a class that never leaves.
        """
        patience = [mean or arguments.NEVER for mean in self.mean_patience]
        is_unused = {
            "interrupts": not any(self.interrupts),
            "mean_lead_time": not any(self.mean_lead_time),
            "lead_time": self.lead_time == Distribution(),
        }
        used = {name: x for name, x in super().settings().items() if not is_unused.get(name)}
        return used | {"mean_patience": patience}

    @property
    def servers(self) -> float:
        """The most on `roster` at once. Setting it shifts every period that has staff."""
        return max(self.roster)  # type: ignore[no-any-return]

    def _with_servers(self, value: Any) -> Self:
        peak = checks.number("servers", value, positive=not self.pools)
        if peak == self.servers:  # no copy: what it has cached counts in a subclass's hash
            return self
        return dataclasses.replace(self, roster=with_peak(self.roster, peak))

    @property
    def pool_names(self) -> tuple[str, ...]:
        """The name of each roster: "general" for `roster`, and then those of the pools."""
        return (GENERAL, *(pool.name for pool in self.pools))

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
        rosters = np.array([self.roster, *(pool.roster for pool in self.pools)], dtype=float)
        has_fractions = (rosters % 1).any() or (self.period and self.roster_factor != 1)
        if periods == 1 and not (has_fractions or self.demand_cv) and 0 < rates.sum() < math.inf:
            # Nothing changes between periods, so the run may use any length that is quick.
            period = 2.0 ** round(math.log2(30 / (rates.sum() / self.demand)))
        service, patience, lead_time = (
            shape if isinstance(shape, tuple) else (shape,) * size
            for shape in (self.service, self.patience, self.lead_time)
        )
        return System(
            rates=rates,
            period=period,
            rosters=rosters,
            sees=np.array([[True] * size, *(np.isin(self.classes, x.classes) for x in self.pools)]),
            mean_service=np.array(self.mean_service),
            service=service,
            mean_patience=np.array([mean or math.inf for mean in self.mean_patience]),
            patience=patience,
            b=np.array(self.b),
            d=np.array(self.d),
            interrupts=np.array(self.interrupts),
            mean_lead_time=np.array(self.mean_lead_time),
            lead_time=lead_time,
            sigma=self.sigma,
            demand_cv=self.demand_cv,
            periods_a_day=periods_a_day(periods, period, self.time_unit),
            roster_factor=self.roster_factor,
            is_steady=self.period is None,
        )

    @cached_property
    def _load(self) -> "Load":
        from fitq.models.department.stability import greatest_load

        return greatest_load(self.system)

    def _require_stable(self) -> None:
        self._load.require_stable(self.classes)

    @cached_property
    def _run(self) -> "DepartmentRun":
        from fitq.models.department.run import DepartmentRun

        self._require_stable()
        run = DepartmentRun(self.system, self.customers, self.seed)
        run.warn_if_short(self._load.utilization)
        return run

    def _place(self, label: object) -> int | None:
        return None if label is None else checks.class_index(label, self.classes)

    def metrics(self) -> Metrics:
        """The long-run values, by their dotted names.

        Returns:
            `mean_wait` (of the served), `abandoned` (the share of arrivals) and
            `mean_queue_length`, for all and by class. `rostered_time`, `overtime` and their sum
            `server_time`, each per cycle. `utilization`, the busy share of the time at work, for
            all servers and, with pools, by pool. The price of emergencies, for all and by class:
            `interrupted` (the share of services), `interruptions` (the mean number in a service)
            and `mean_interruption` (the mean length of one, or 0 if there are none).

        Raises:
            UnstableError: If the queue of a class that never leaves grows without limit.
        """
        self._require_stable()
        per_cycle = self.cycle / self.system.cycle
        period = float(self.period or 1)

        def by_class(name: str, ratio: str) -> dict[str, Callable[[], float]]:
            def value(place: int | None) -> float:
                totals: Ratio = getattr(self._run, ratio)(place)
                is_empty = name in _PAUSES and not totals.bottom.any()
                return Estimate(0.0) if is_empty else totals.overall()

            return {name: lambda: value(None), **numbered(name, self.classes, value)}

        recipes = {
            **by_class("mean_wait", "mean_wait"),
            **by_class("abandoned", "abandoned"),
            **by_class("mean_queue_length", "queue_length"),
            "rostered_time": lambda: math.fsum(self.system.rosters.ravel()) * period,
            "overtime": lambda: scaled(self._run.overtime().overall(), per_cycle),
            "server_time": lambda: scaled(self._run.server_time().overall(), per_cycle),
            "utilization": lambda: self._run.utilization().overall(),
        }
        if self.pools:
            recipes |= numbered("utilization", self.pool_names, self._pool_utilization)
        for name in _PAUSES:
            recipes |= by_class(name, name)
        metrics = _Metrics(recipes)
        metrics.lists_pauses = any(self.interrupts)
        return metrics

    def _pool_utilization(self, pool: int) -> float:
        ratio = self._run.utilization(pool)
        return ratio.overall() if ratio.bottom.any() else Estimate(0.0)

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
        described |= {f"roster.{pool.name}": pool.roster for pool in self.pools}
        return period_table(self._run, self.system, self.cycle, self.classes, described, errors)

    def simulate(self, customers: int | None = None, seed: int | None = None) -> "WaitingList":
        """Synthetic records of a department that is empty at the start of a cycle.

        Args:
            customers: How many arrive. The default is the model's `customers`.
            seed: The seed. The default is the model's.

        Returns:
            Records in which everyone was served or left, with the `end` of each service. With
            pools, the covariate "pool" names the one that finished it.

        Raises:
            InputError: If so few arrive in a period that the run would be too long.
        """
        from fitq.models.department.synthetic import records

        length = self.customers if customers is None else customers
        length = checks.count("customers", length, most=MOST_CUSTOMERS)
        seed = checks.count("seed", self.seed if seed is None else seed, least=0)
        self._require_stable()
        return records(
            self.system, length, seed, tuple(self.classes), self.pool_names, self.time_unit
        )
