"""A model's metrics, each computed when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fitq.errors import OptionError, unknown
from fitq.numerics.estimates import Estimate


class _UnknownMetricError(OptionError, KeyError):
    """A KeyError too, as a mapping's callers expect."""

    __str__ = OptionError.__str__


class Metrics(Mapping[str, float]):
    """A read-only mapping from dotted name to value. ``dict(metrics)`` computes them all."""

    def __init__(self, recipes: Mapping[str, Callable[[], float]]) -> None:
        self._recipes = recipes
        self._known: dict[str, float] = {}

    def __getitem__(self, name: str) -> float:
        if name not in self._known:
            if name not in self._recipes:
                error = unknown("metric", name, self._recipes)
                raise _UnknownMetricError(str(error), code=error.code)
            value = self._recipes[name]()
            self._known[name] = value if isinstance(value, Estimate) else float(value)
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)

    def __reduce__(self) -> tuple[Any, ...]:
        # Recipes cannot travel, so the values go worked out, and no recipe is called again.
        return Metrics, (dict.fromkeys(self, float),), {"_known": dict(self)}

    def __repr__(self) -> str:
        return repr(dict(self))

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each value that is an `Estimate`."""
        return {name: x.standard_error for name, x in self.items() if isinstance(x, Estimate)}
