"""What the models with one rate a server share: `servers`, `G` and `utilization`."""

import dataclasses
import inspect
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

from fitq.errors import InputError, UnstableError
from fitq.models import checks
from fitq.models.base import QueueModel
from fitq.models.distributions import Distribution
from fitq.models.run_length import MOST_CUSTOMERS as MOST_CUSTOMERS
from fitq.numerics.arrays import Floats

MOST_SERVERS = 20_000

Recipes = dict[str, Callable[[], float]]


@dataclass(frozen=True, kw_only=True)
class ServerModel(QueueModel):
    """A queue whose servers each have a rate of their own."""

    derived: ClassVar[tuple[str, ...]] = ("servers", "G", "utilization")

    server_rates: Sequence[float]
    service: Any = "exponential"  # the shape of a service time: a name, or a dict with a "name"
    customers: int = 1_000_000  # the length of a simulated run

    def __post_init__(self) -> None:
        super().__post_init__()
        rates = checks.numbers("server_rates", self.server_rates, positive=True)
        checks.count("The number of servers", len(rates), most=MOST_SERVERS)
        checks.number("The sum of server_rates", sum(rates))
        customers = checks.count("customers", self.customers, least=1000, most=MOST_CUSTOMERS)
        self._settle(server_rates=rates, customers=customers)
        self._settle(service=self._parsed_service())

    def _parsed_service(self) -> Any:
        return Distribution.parse("service", self.service)

    @property
    def _service(self) -> Distribution:
        return cast(Distribution, self.service)

    @property
    @abstractmethod
    def _total_arrival_rate(self) -> float: ...

    @abstractmethod
    def _with_arrivals_scaled(self, factor: float) -> Self: ...

    @property
    def _capacity(self) -> float:
        return math.fsum(self.server_rates)

    @property
    def _offered_load(self) -> float:
        """The work that arrives per time unit."""
        return self._total_arrival_rate

    if TYPE_CHECKING:
        servers: int = 0  # an argument too, through `takes_servers`
    else:

        @property
        def servers(self) -> int:
            """The number of servers. Setting it adds ones of the mean rate, or drops the last."""
            return len(self.server_rates)

    @property
    def G(self) -> float:
        """Heterogeneity: (fastest - slowest) / (fastest + slowest).

        Setting it keeps the total rate, and each rate's relative place between the slowest and
        the fastest. Equal servers are spread evenly, with the first the fastest.
        """
        fastest, slowest = max(self.server_rates), min(self.server_rates)
        return (fastest - slowest) / (fastest + slowest)

    @property
    def utilization(self) -> float:
        """The work that arrives over the total server rate. Setting it scales the arrivals."""
        return self._offered_load / self._capacity

    def _per_server_changes(self, servers: int) -> dict[str, object]:
        """The other arguments that must change with the number of servers."""
        return {}

    def _with_servers(self, value: Any) -> Self:
        servers = checks.count("servers", value, most=MOST_SERVERS)
        # Dividing the total could round, and equal servers would no longer be exactly equal.
        mean = self._capacity / self.servers if self.G else self.server_rates[0]
        rates = [*self.server_rates[:servers], *[mean] * (servers - self.servers)]
        others: Any = self._per_server_changes(servers)
        return dataclasses.replace(self, server_rates=rates, **others)

    def _with_G(self, value: Any) -> Self:
        spread = checks.number("G", value)
        if spread >= 1:
            raise InputError(f"G is {spread}: give a number from 0 to below 1, such as 0.99.")
        if spread == self.G:
            return self
        if self.servers == 1:
            raise InputError(f"G is {spread}, but one server has G = 0: give two or more servers.")
        pattern = self.server_rates if self.G else range(self.servers, 0, -1)
        low, high = min(pattern), max(pattern)
        shape = [1 - spread + 2 * spread * (rate - low) / (high - low) for rate in pattern]
        scale = self._capacity / math.fsum(shape)
        return dataclasses.replace(self, server_rates=[scale * part for part in shape])

    def _with_utilization(self, value: Any) -> Self:
        wanted, present = checks.number("utilization", value), self.utilization
        if wanted == present:
            return self
        if present == 0:
            raise InputError(
                f"utilization cannot be set to {wanted} with no arrivals to scale: "
                "give an arrival rate above 0."
            )
        return self._with_arrivals_scaled(wanted / present)

    @staticmethod
    def _require_below_one(utilization: float) -> None:
        # A utilisation set to 1 can come out a rounding error short of it.
        if utilization >= 1 - 1e-14:
            raise UnstableError(
                f"The utilization is {utilization:.6g}, so the queue grows without limit: "
                "bring it below 1 with fewer arrivals, or more or faster servers.",
                utilization,
            )

    def _run_settings(self, customers: int | None, seed: int | None) -> tuple[int, int]:
        """The length and seed of a run: the model's own, unless others are given."""
        if self._total_arrival_rate == 0:
            raise InputError("There are no arrivals to simulate: give an arrival rate above 0.")
        length = self.customers if customers is None else customers
        return (
            checks.count("customers", length, most=MOST_CUSTOMERS),
            checks.count("seed", self.seed if seed is None else seed, least=0),
        )


Kind = TypeVar("Kind", bound=type[ServerModel])


def takes_servers(kind: Kind) -> Kind:
    """Let a model's constructor take `servers`, as a number of equal servers.

    It is no field: the model holds only the list of rates, and so has one identity either way.
    """
    build = kind.__init__

    @wraps(build)
    def construct(self: ServerModel, *, servers: Any = None, **arguments: Any) -> None:
        if servers is not None:
            arguments["server_rates"] = _equal_rates(arguments.get("server_rates"), servers)
        build(self, **arguments)

    signature = inspect.signature(build)
    extra = inspect.Parameter(
        "servers", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=int | None
    )
    parameters = [*signature.parameters.values(), extra]
    construct.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    kind.__init__ = construct  # type: ignore[method-assign]
    return kind


def _equal_rates(given: Any, servers: Any) -> list[Any]:
    count = checks.count("servers", servers, most=MOST_SERVERS)
    if given is None:
        raise InputError(
            f"servers is {count}, but their rate is not given: add server_rates=[rate], where the "
            "rate is 1 over the mean service time, or 1 if `work` gives the service times.",
            code="no_server_rate",
        )
    rates = checks.entries("server_rates", given) if checks.is_list(given) else [given]
    if len(rates) == count:
        return rates
    if len(set(checks.numbers("server_rates", rates, positive=True))) > 1:
        raise InputError(
            f"servers is {count}, but server_rates lists {len(rates)} unequal servers: give one "
            f"rate for {count} equal servers, or list all {count} rates.",
            code="wrong_length",
        )
    return rates[:1] * count


def numbered(name: str, labels: Sequence[object], value: Callable[[int], float]) -> Recipes:
    """The recipes of ``name.label`` for each label, from a function of the label's place."""
    return {f"{name}.{label}": partial(value, place) for place, label in enumerate(labels)}


def by_server(name: str, servers: int, values: Callable[[], Floats | Sequence[float]]) -> Recipes:
    """The recipes of ``name.1`` onwards, from one list of values that is found at most once."""
    found = cache(values)
    return numbered(name, range(1, servers + 1), lambda place: found()[place])
