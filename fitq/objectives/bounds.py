"""A limit on any metric or parameter."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, asdict, dataclass
from numbers import Real
from typing import Any

from fitq.errors import InputError
from fitq.objectives.measures import MetricReader


@dataclass(frozen=True)
class Bound:
    """A limit on a metric. Its margin is a share of the limit.

    Args:
        metric: The name of a metric or a parameter, such as ``"mean_wait.1"``.
        at_most: The upper limit, in the metric's own unit. By default there is none.
        at_least: The lower limit, in the metric's own unit. By default there is none.

    Raises:
        InputError: If there is no limit, or no value lies between the two.

    >>> import fitq
    >>> print(fitq.Bound("loss", at_most=0.05))
    loss at most 0.05
    """

    metric: str
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.metric, str):
            raise InputError(f"A bound is on {self.metric!r}: give the name of one metric.")
        limits = self._limits()
        if not limits:
            raise InputError(f"The bound on {self.metric} needs a number: set at_most or at_least.")
        for limit, _ in limits:
            if not (isinstance(limit, Real) and math.isfinite(limit)):
                raise InputError(
                    f"The bound on {self.metric} is {limit!r}, but needs a number: give a time in "
                    "the model's time unit, and a share from 0 to 1."
                )
        if len(limits) == 2 and limits[0][0] >= limits[1][0]:
            raise InputError(f"The bound {self} is reversed or empty: put at_least below at_most.")

    def _limits(self) -> list[tuple[float, int]]:
        return [(x, sign) for x, sign in ((self.at_least, 1), (self.at_most, -1)) if x is not None]

    def __str__(self) -> str:
        sides = (f"at {'least' if sign > 0 else 'most'} {x:g}" for x, sign in self._limits())
        return f"{self.metric} {' and '.join(sides)}"

    @property
    def name(self) -> str:
        """The name of the achieved value in a study's tables."""
        return self.metric

    def check(self, model: Any) -> None:
        """Accept any model: a bound needs only its metric.

        Args:
            model: The model that the bound is for.
        """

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
        return min(sign * (achieved - x) / (abs(x) or 1) for x, sign in self._limits())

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
        return {name: value for name, value in asdict(self).items() if value is not None}
