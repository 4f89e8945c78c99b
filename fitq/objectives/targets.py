"""Requirements on a model: waiting-time targets, and bounds on any metric."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from numbers import Real
from typing import Any

from fitq.errors import InputError, OptionError, unknown
from fitq.models import checks
from fitq.objectives.measures import MetricReader, weighted_sum
from fitq.units import seconds_in


@dataclass(frozen=True)
class Target:
    """A share of a class whose wait must be within a time.

    `within` is in the model's time unit, or is text such as ``"30 minutes"`` for a model that
    has a `time_unit`. `of` is ``"served"``, or ``"waiting"`` for those still on the list. `weight`
    counts only in the excess wait.

    >>> import fitq
    >>> print(fitq.Target(1, within=3, share=0.9))
    90% of class 1 within 3
    """

    label: str | int
    within: float | str
    share: float
    _: KW_ONLY
    of: str = "served"
    weight: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.within, str):
            seconds_in(self.within)
        else:
            checks.number("within", self.within)
        if checks.number("share", self.share, positive=True) > 1:
            meant = f"write {self.share / 100:g} for {self.share:g}%"
            remedy = meant if self.share <= 100 else "write 0.9 for 90%"
            raise InputError(f"share is {self.share:g}, but a share is at most 1: {remedy}.")
        if self.of not in ("served", "waiting"):
            raise unknown("kind of target", self.of, ["served", "waiting"])
        checks.number("weight", self.weight)

    def __str__(self) -> str:
        who = f"class {self.label}" + (" still waiting" if self.of == "waiting" else "")
        time = self.within if isinstance(self.within, str) else f"{self.within:g}"
        return f"{self.share * 100:g}% of {who} within {time}"

    @property
    def name(self) -> str:
        return f"{'share' if self.of == 'served' else 'waiting_share'}.{self.label}"

    def time(self, model: Any) -> float:
        """The limit in the model's own time unit."""
        return checks.duration("within", self.within, getattr(model, "time_unit", None))

    def check(self, model: Any) -> None:
        if not hasattr(model, "wait"):
            raise InputError(
                f"A {type(model).__name__} has no waits, so the target of {self} cannot apply: "
                "use a bound on one of its metrics."
            )
        if getattr(model, "classes", None):
            checks.class_index(self.label, [str(label) for label in model.classes])
        self.time(model)

    def __call__(self, gauge: MetricReader) -> float:
        return self.share_of(gauge.model.wait(self.label), gauge.model)

    def share_of(self, wait: Any, model: Any) -> float:
        return self.read(wait, "cdf" if self.of == "served" else "still_waiting_cdf", model)

    def read(self, wait: Any, method: str, model: Any) -> float:
        """A function of a wait, at the target's time."""
        if not hasattr(wait, method):
            raise OptionError(f"The model's wait has no {method}(t), which {self} needs: add one.")
        figure: float = getattr(wait, method)(self.time(model))
        return figure

    def margin(self, achieved: float) -> float:
        return achieved - self.share

    def names_used(self) -> Iterable[str]:
        return ()

    def settings(self) -> dict[str, Any]:
        fields = asdict(self)
        within = self.within if isinstance(self.within, str) else float(self.within)
        return {"class": str(fields.pop("label")), **fields, "within": within}


@dataclass(frozen=True)
class Bound:
    """A limit on a metric, in the metric's own unit. Its margin is a share of the limit.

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
        if not limits or not all(isinstance(x, Real) and math.isfinite(x) for x, _ in limits):
            raise InputError(f"The bound on {self.metric} needs a number: set at_most or at_least.")
        if len(limits) == 2 and limits[0][0] >= limits[1][0]:
            raise InputError(f"The bound {self} is reversed or empty: put at_least below at_most.")

    def _limits(self) -> list[tuple[float, int]]:
        return [(x, sign) for x, sign in ((self.at_least, 1), (self.at_most, -1)) if x is not None]

    def __str__(self) -> str:
        sides = (f"at {'least' if sign > 0 else 'most'} {x:g}" for x, sign in self._limits())
        return f"{self.metric} {' and '.join(sides)}"

    @property
    def name(self) -> str:
        return self.metric

    def check(self, model: Any) -> None:
        """A bound asks nothing of a model but its metric."""

    def __call__(self, gauge: MetricReader) -> float:
        return gauge[self.metric]

    def margin(self, achieved: float) -> float:
        return min(sign * (achieved - x) / (abs(x) or 1) for x, sign in self._limits())

    def names_used(self) -> Iterable[str]:
        return (self.metric,)

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


Requirement = Target | Bound


@dataclass(frozen=True)
class ExcessWait:
    """Σ weight × arrival rate × the mean wait beyond the target's time."""

    targets: Sequence[Target]
    name: str = "excess_wait"

    def __call__(self, gauge: MetricReader) -> float:
        model = gauge.model
        rates = getattr(model, "arrival_rates", None) or [getattr(model, "arrival_rate", None)]
        if None in rates:
            raise OptionError("excess_wait needs the model's arrival_rates: give the model those.")
        labels = [str(x) for x in getattr(model, "classes", None) or range(1, len(rates) + 1)]
        return weighted_sum(
            (
                target.weight * rates[checks.class_index(target.label, labels)],
                target.read(model.wait(target.label), "excess", model),
            )
            for target in self.targets
        )
