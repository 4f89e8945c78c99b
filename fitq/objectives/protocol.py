"""What the loop asks of an objective."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

# By name, a number or an `Estimate`. Stored readings hold None for one that is undefined, and such
# a trial has no score.
Readings = Mapping[str, float]


@dataclass(frozen=True)
class Score:
    """Losses to minimise, and margins that must not be negative."""

    losses: tuple[float, ...]
    margins: Mapping[str, float] = field(default_factory=dict)

    @property
    def smallest_margin(self) -> float:
        return min(self.margins.values(), default=0.0)

    @property
    def shortfall(self) -> float:
        return max(-self.smallest_margin, 0.0)


class Objective(Protocol):
    """Reading is the costly half, which runs on a worker and is stored. Scoring is cheap."""

    def read(self, model: Any) -> Readings:
        """The values that the score needs."""

    def score(self, readings: Readings) -> Score | None:
        """How good those values are, or None if one of them is undefined."""
