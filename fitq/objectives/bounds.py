"""A limit on any metric or parameter."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

from fitq.errors import InputError
from fitq.models import checks
from fitq.models.protocol import time_unit_of
from fitq.objectives.measures import MetricReader
from fitq.units import TIMES, seconds_in

_TIMES = (*TIMES, "server_time", "rostered_time", "overtime")


class _Length(float):
    """A time in a model's unit, which keeps the words in which it was given."""

    words: str


@dataclass(frozen=True)
class Bound:
    """A limit on a metric. Its margin is a share of the limit.

    Args:
        metric: The name of a metric or a parameter, such as ``"mean_wait.1"``.
        at_most: The upper limit, in the metric's own unit. A time may be text such as
            ``"15 seconds"``, for a model that has a `time_unit`. By default there is none.
        at_least: The lower limit, given in the same way. By default there is none.

    Raises:
        InputError: If there is no limit, or no value lies between the two.

    >>> import fitq
    >>> print(fitq.Bound("loss", at_most=0.05))
    loss at most 0.05
    >>> print(fitq.Bound("mean_wait", at_most="15 seconds"))
    mean_wait at most 15 seconds
    """

    metric: str
    _: KW_ONLY
    at_most: float | str | None = None
    at_least: float | str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.metric, str):
            raise InputError(f"A bound is on {self.metric!r}: give the name of one metric.")
        given = self._given()
        if not given:
            raise InputError(f"The bound on {self.metric} needs a number: set at_most or at_least.")
        sizes = [self._size(limit) for limit in given.values()]
        # A number and a length of time can be compared only once the model's unit is known.
        is_alike = isinstance(self.at_least, str) == isinstance(self.at_most, str)
        if len(sizes) == 2 and is_alike and sizes[0] >= sizes[1]:
            raise InputError(f"The bound {self} is reversed or empty: put at_least below at_most.")

    def _given(self) -> dict[str, float | str]:
        sides = {"at_least": self.at_least, "at_most": self.at_most}
        return {side: limit for side, limit in sides.items() if limit is not None}

    def _size(self, limit: object) -> float:
        is_time = self.metric.partition(".")[0] in _TIMES
        if is_time and isinstance(limit, str):
            return seconds_in(limit)
        if isinstance(limit, Real) and math.isfinite(limit):
            return float(limit)
        remedy = (
            "give it in the model's time unit, or as text such as '15 seconds'"
            if is_time
            else "give it in the metric's own unit, and a share from 0 to 1"
        )
        raise InputError(f"The bound on {self.metric} is {limit!r}, but needs a number: {remedy}.")

    def _number(self, limit: float | str | None) -> float | None:
        if isinstance(limit, str):
            raise InputError(
                f"The bound {self} needs a model's time unit: call its for_model first.",
                code="no_time_unit",
            )
        return float(limit) if isinstance(limit, _Length) else limit

    @property
    def low(self) -> float | None:
        """`at_least` as a number."""
        return self._number(self.at_least)

    @property
    def high(self) -> float | None:
        """`at_most` as a number."""
        return self._number(self.at_most)

    def __str__(self) -> str:
        sides = (f"{side.replace('_', ' ')} {_words(x)}" for side, x in self._given().items())
        return f"{self.metric} {' and '.join(sides)}"

    @property
    def name(self) -> str:
        """The name of the achieved value in a study's tables."""
        return self.metric

    def for_model(self, model: Any) -> "Bound":
        """Put any length of time into a model's time unit.

        Args:
            model: The model that the bound is for.

        Returns:
            A copy whose limits are numbers.

        Raises:
            InputError: If a limit is a length of time, and the model has no time unit.
        """

        def in_unit(limit: float | str | None) -> float | None:
            if not isinstance(limit, str):
                return limit
            name = f"The bound on {self.metric}"
            length = _Length(checks.duration(name, limit, time_unit_of(model)))
            length.words = limit
            return length

        return replace(self, at_most=in_unit(self.at_most), at_least=in_unit(self.at_least))

    def check(self, model: Any) -> None:
        """Refuse a model that has no time unit, if a limit is a length of time.

        Args:
            model: The model that the bound is for.
        """
        self.for_model(model)

    def __call__(self, reader: MetricReader) -> float:
        """The metric's value."""
        return reader[self.metric]

    def margin(self, achieved: float) -> float:
        """How far a value is inside the nearer limit.

        Args:
            achieved: The metric's value.

        Returns:
            The distance as a share of that limit, which is negative where the bound is broken.
        """
        limits = ((self.low, 1), (self.high, -1))
        return min(sign * (achieved - x) / (abs(x) or 1) for x, sign in limits if x is not None)

    def names_used(self) -> Iterable[str]:
        """The metrics that the bound reads by name.

        Returns:
            Its one metric.
        """
        return (self.metric,)

    def settings(self) -> dict[str, object]:
        """The bound as plain data.

        Returns:
            The keys of its entry in a study file.
        """
        limits = reversed(self._given().items())
        plain = {side: float(x) if isinstance(x, _Length) else x for side, x in limits}
        return {"metric": self.metric, **plain}


def _words(limit: float | str) -> str:
    if isinstance(limit, _Length):
        return limit.words
    return limit if isinstance(limit, str) else f"{limit:g}"
