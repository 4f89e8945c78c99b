"""Accumulation rates as a search sees them: each as a share of the next faster one.

Waits are smooth in those ratios, and nearly linear. In the rates themselves they are not: how two
slow classes share the servers depends on the ratio of two tiny numbers. A cube of ratios covers one
order of the classes, so a search that ends with two rates equal tries the other order too.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitq.models.identity import parameters_of
from fitq.models.protocol import Value
from fitq.numerics.arrays import Floats
from fitq.search.loop import Problem
from fitq.search.space import Point, Range, Space, family

_LEAST_RATIO = 1e-9  # as good as strict priority, while slower classes keep their own ratios
_EQUAL = 1 - 1e-4


def rates_in(parameters: Mapping[str, object]) -> dict[str, float]:
    """The accumulation rates among some parameters, by name."""
    return {
        name: float(value)
        for name, value in parameters.items()
        if name.startswith("b.") and isinstance(value, int | float)
    }


def varied_rates(space: Space) -> dict[str, Range]:
    return {
        name: each
        for name, each in space.dimensions.items()
        if family(name) == "b" and isinstance(each, Range) and not each.integer
    }


@dataclass(frozen=True)
class OrderedRates(Space):
    """The part of a space where the rates fall in one order. Other dimensions are as they were."""

    order: tuple[str, ...]  # of every rate, varied or not, from the fastest
    listed: tuple[str, ...]  # the model's own order, which breaks ties
    fixed: Mapping[str, float]

    def _interval(self, place: int, faster: float) -> tuple[float, float]:
        ranges = varied_rates(self)
        own = ranges[self.order[place]]
        low = max(ranges[x].low if x in ranges else self.fixed[x] for x in self.order[place:])
        low = min(low, own.high)
        return low, max(min(own.high, faster), low)

    def at(self, units: Iterable[float]) -> Point:
        shares = dict(zip(self.dimensions, map(float, units), strict=True))
        point, faster = super().at(shares.values()), np.inf
        for place, name in enumerate(self.order):
            if name in self.fixed:
                faster = self.fixed[name]
                continue
            low, high = self._interval(place, faster)
            share, rest = Range(0, 1).at(shares[name]), self.order[place:]
            # Classes whose rates are all 0 are served in their listed order.
            is_strict = all(shares.get(x, 0) < _LEAST_RATIO for x in rest)
            if not (low or (is_strict and list(rest) == sorted(rest, key=self.listed.index))):
                share = max(share, _LEAST_RATIO)
            point[name] = faster = min(low + share * (high - low), high)
        return point

    def units(self, point: Mapping[str, Value]) -> Floats:
        shares, faster = dict(zip(self.dimensions, super().units(point), strict=True)), np.inf
        for place, name in enumerate(self.order):
            if name in self.fixed:
                faster = self.fixed[name]
                continue
            low, high = self._interval(place, faster)
            faster = min(max(float(point[name]), low), high)
            shares[name] = (faster - low) / (high - low) if high > low else 0.0
        return np.array(list(shares.values()))

    def swaps(self, point: Point) -> Iterator["OrderedRates"]:
        """The orders that border this one at a point."""
        rates = rates_in({**point, **self.fixed})
        for place in range(len(self.order) - 1):
            first, second = pair = self.order[place : place + 2]
            if rates[second] >= _EQUAL * rates[first] > 0 and not set(pair) <= set(self.fixed):
                order = (*self.order[:place], second, first, *self.order[place + 2 :])
                yield replace(self, order=order)


def by_ratios(problem: Problem, point: Point | None = None) -> Problem:
    """The problem in ratios of its rates, in their order at a point or else in the listed order.

    It is unchanged where fewer than two rates vary.
    """
    varied = varied_rates(problem.space)
    if len(varied) < 2:
        return problem
    present = rates_in({**parameters_of(problem.model), **problem.held, **(point or {})})
    listed = tuple(dict.fromkeys([*present, *varied]))
    order = listed if point is None else tuple(sorted(listed, key=lambda name: -present[name]))
    fixed = {name: rate for name, rate in present.items() if name not in varied}
    return replace(problem, space=OrderedRates(problem.space.dimensions, order, listed, fixed))
