"""What a fit of the choice rule finds besides its parameters."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np
from pydantic import JsonValue

from fitq.errors import InputError
from fitq.numerics.arrays import Floats
from fitq.records.waiting_list import WaitingList
from fitq.simulation.choice_score import KNOTS, Layout

_UNIT_SHARE = 0.05  # of the median wait, where time is continuous
_MOST_STEPS_IN_A_WAIT = 1000


def wait_unit(records: WaitingList, step: float) -> float:
    """The unit of w in log(1 + w): the step, or in continuous time a share of the median wait."""
    if step:
        return step
    waits = records.waits[records.waits > 0]
    return _UNIT_SHARE * float(np.median(waits)) if len(waits) else 1.0


def in_whole_ticks(time: float, tick: float) -> float:
    return max(round(time / tick), 1) * tick if tick else time


@dataclass(frozen=True)
class Departures:
    """The whole model's score less the core's, so that a change to the core shifts the whole.

    Times are in the records' unit.
    """

    step: float  # waits are counted in whole steps: the tick, unless that would be too slow
    wait_unit: float
    usual_pause: float = 1.0  # the median time from one slot's step to the next
    knots: tuple[tuple[float, ...], ...] = field(default=(), repr=False)  # as waits, by class
    coefficients: tuple[float, ...] = field(default=(), repr=False)  # as `Layout` orders them

    @classmethod
    def none(cls, records: WaitingList) -> Self:
        """The core alone, as in a synthetic list."""
        finest = float(np.nan_to_num(records.mean_wait)) / _MOST_STEPS_IN_A_WAIT
        step = in_whole_ticks(finest, records.tick)
        return cls(step, records.tick or wait_unit(records, 0))

    @classmethod
    def load(cls, given: object, classes: int) -> Self | None:
        """From themselves, from their `settings`, or from None for the core alone."""
        if given is None:
            return None
        departures = given if isinstance(given, cls) else None
        if isinstance(given, Mapping):
            with suppress(KeyError, TypeError, ValueError):
                departures = cls(
                    step=float(given["step"]),
                    wait_unit=float(given["wait_unit"]),
                    usual_pause=float(given["usual_pause"]),
                    knots=tuple(tuple(map(float, each)) for each in given["knots"]),
                    coefficients=tuple(map(float, given["coefficients"])),
                )
        if departures is None or not departures._suits(classes):
            raise InputError(
                f"The model's details are not those of a choice rule with {classes} classes: "
                "fit the rule to this list, or give details=None for its core alone.",
                code="invalid_details",
            )
        return departures

    def _suits(self, classes: int) -> bool:
        return (
            len(self.knots) == classes
            and all(len(each) <= KNOTS for each in self.knots)
            and len(self.coefficients) == Layout(classes).size
            and min(self.wait_unit, self.usual_pause) > 0
        )

    def settings(self) -> dict[str, JsonValue]:
        """As plain data, for a store."""
        knots: JsonValue = [[*each] for each in self.knots]
        return {**asdict(self), "knots": knots, "coefficients": [*self.coefficients]}

    def log_knots(self, classes: int) -> Floats:
        """The knots as values of log(1 + w), a row a class, as the kernels take them."""
        table = np.full((classes, KNOTS), np.inf)
        for row, knots in zip(table, self.knots, strict=False):
            row[: len(knots)] = np.log1p(np.array(knots) / self.wait_unit)
        return table
