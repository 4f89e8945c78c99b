"""Single values of a model: a metric, a parameter, a weighted sum or a user's function."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Protocol

from fitq.errors import InputError, OptionError, unknown
from fitq.models.identity import code_identity, parameters_of
from fitq.models.servers import MOST_SERVERS, ServerModel
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import (
    Estimate,
    exact_estimate,
    has_estimated,
    has_sampled,
    is_sampled,
    standard_error_of,
)


class MetricReader:
    """A model being measured. It asks for the model's metrics once, however many are read."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.metrics: Mapping[str, float] = model.metrics()  # raises if the queue is unstable

    @cached_property
    def parameters(self) -> Mapping[str, object]:
        return parameters_of(self.model)

    def require(self, name: str) -> None:
        if name not in self.metrics and name not in self.parameters:
            raise unknown("metric or parameter", name, [*self.metrics, *self.parameters])

    def _is_of_an_absent_server(self, name: str) -> bool:
        number = name.rpartition(".")[2]
        if not (isinstance(self.model, ServerModel) and number.isdecimal()):
            return False
        is_beyond = self.model.servers < int(number) <= MOST_SERVERS
        return is_beyond and name in self.model.replace({"servers": int(number)}).metrics()

    def __getitem__(self, name: str) -> float:
        if name in self.metrics:
            return _number(name, self.metrics[name])
        if name not in self.parameters and self._is_of_an_absent_server(name):
            return math.nan
        self.require(name)
        return _number(name, self.parameters[name])


class Measure(Protocol):
    """One named value of a model."""

    @property
    def name(self) -> str: ...

    def __call__(self, reader: MetricReader) -> float: ...

    def names_used(self) -> Iterable[str]:
        """The metrics and parameters that it reads, to check before any work."""

    def settings(self) -> Any:
        """Plain data that tells this measure from any other."""


def _number(name: str, value: Any) -> float:
    if type(value) is float or isinstance(value, Estimate):
        return value
    if not isinstance(value, Real) and getattr(value, "shape", None) != ():
        raise OptionError(f"{name} is {value!r}: only a single number can be measured.")
    return float(value)


def weighted_sum(terms: Iterable[tuple[float, float]]) -> float:
    """Σ weight × value. Errors add as if wholly correlated, which never understates them."""
    pairs = list(terms)
    total = math.fsum(weight * value for weight, value in pairs)
    errors = [abs(weight) * standard_error_of(x) for weight, x in pairs if is_sampled(x)]
    if errors:
        return Estimate(total, sum(errors))
    return exact_estimate(total) if any(isinstance(x, Estimate) for _, x in pairs) else total


@dataclass(frozen=True)
class Sum:
    """A metric or parameter by name, or a weighted sum of several."""

    weights: Mapping[str, float]
    # Terms that the model does not have, such as the excess wait.
    others: Mapping[str, Callable[[MetricReader], float]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return " + ".join(n if w == 1 else f"{w:g} × {n}" for n, w in self.weights.items())

    def __call__(self, reader: MetricReader) -> float:
        return weighted_sum(
            (weight, self.others[name](reader) if name in self.others else reader[name])
            for name, weight in self.weights.items()
        )

    def names_used(self) -> Iterable[str]:
        return [name for name in self.weights if name not in self.others]

    def settings(self) -> Any:
        return self.name if list(self.weights.values()) == [1] else dict(self.weights)


@dataclass(frozen=True)
class Function:
    """A user's own function of the model."""

    function: Callable[[Any], float]
    name: str

    def __call__(self, reader: MetricReader) -> float:
        has_sampled.set(False)
        has_estimated.set(False)
        value = _number(f"The result of {self.name}", self.function(reader.model))
        if isinstance(value, Estimate) or not has_estimated.get():
            return value
        # Arithmetic loses an estimate's error, but the result must still not pass for exact.
        return Estimate(value, math.nan) if has_sampled.get() else exact_estimate(value)

    def names_used(self) -> Iterable[str]:
        return ()

    def settings(self) -> Any:
        return {"function": self.name, "code": code_identity(self.function)}


def measure(given: Any, place: int = 1) -> Measure:
    """The measure that a user means by a name, a dict of weights or a function."""
    if isinstance(given, str):
        return Sum({given: 1})
    if isinstance(given, Mapping) and given:
        for name, weight in given.items():
            if not isinstance(weight, Real) or not math.isfinite(weight):
                raise InputError(f"The weight of {name} is {weight!r}: give a finite number.")
        return Sum({str(name): float(weight) for name, weight in given.items()})
    if callable(given):
        name = getattr(given, "__name__", "<lambda>")
        return Function(given, f"function_{place}" if name == "<lambda>" else name)
    raise InputError(
        f"{given!r} cannot be measured: give a metric's name, a dict of weights by name, "
        "or a function of the model."
    )


def one_or_many(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]
