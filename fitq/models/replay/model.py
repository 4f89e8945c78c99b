"""A real list's arrivals and slots under a chosen discipline."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from fitq.errors import InputError, OptionError, UnstableError, unknown
from fitq.models import checks
from fitq.models.base import Axis, QueueModel
from fitq.models.metrics import Metrics
from fitq.models.replay.censored import CensoredWait
from fitq.models.replay.histories import Histories
from fitq.models.replay.timeline import Timeline
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import mean_estimate, ratio_estimate
from fitq.simulation.randomness import root_key
from fitq.simulation.replay import replay

# Each discipline's parameters, from the simplest discipline to the most elaborate.
DISCIPLINES: dict[str, tuple[str, ...]] = {
    "fcfs": (),
    "priority": (),
    "apq": ("b",),
    "discretion": ("b", "sigma"),
    "delayed-apq": ("b", "d"),
    "switching": ("theta",),
}
MOST_CAPACITY = 20
MOST_SWITCHES = 100_000  # of one patient in a mean wait: each one has to be simulated


def usual_replicates(patients: int) -> int:
    """Enough that the replay's noise is small beside that of the records themselves."""
    return min(max(math.ceil(40_000 / patients), 2), 64)


@dataclass(frozen=True, kw_only=True)
class Replay(QueueModel):
    """The model that a fit returns as ``study.model``. Rates and times are in the list's unit.

    Its parameters are its discipline's, and `capacity`: 1.1 adds a tenth to the real slots. A list
    with no priorities has two classes under switching, and everyone arrives in the first.
    """

    kind: ClassVar[str] = "replay"
    releases_gil: ClassVar[bool] = True
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = {
        "theta": ("class", "class"),
        "b": ("class",),
        "d": ("class",),
        "sigma": (),
        "capacity": (),
    }

    timeline: Timeline
    discipline: str = "switching"
    theta: Any = None
    b: Any = None
    d: Any = None
    sigma: float = 0.0
    capacity: float = 1.0
    slot_time: float | str = 1.0  # how far through its tick a slot falls, or "spread"
    replicates: int = 0  # 0 chooses by the list's length
    cautions: Any = ()  # about the fit that this came from, which every what-if repeats

    def __post_init__(self) -> None:
        self._settle(time_unit=self.timeline.records.time_unit or self.time_unit)
        super().__post_init__()
        if self.discipline not in DISCIPLINES:
            raise unknown("discipline", self.discipline, DISCIPLINES)
        if self.slot_time != "spread":
            if not (isinstance(self.slot_time, int | float) and 0 <= self.slot_time <= 1):
                raise InputError(f"slot_time is {self.slot_time!r}: give 0 to 1, or 'spread'.")
            self._settle(slot_time=float(self.slot_time))
        labels, size = self.classes, len(self.classes)
        rows = np.zeros((size, size)) if self.theta is None else checks.entries("theta", self.theta)
        if len(rows) != size:
            raise InputError(f"theta has {len(rows)} rows: give {size}, one for each class.")
        self._settle(
            theta=tuple(
                checks.numbers(f"theta.{label}", row, labels)
                for label, row in zip(labels, rows, strict=True)
            ),
            b=checks.numbers("b", [1] * size if self.b is None else self.b, labels),
            d=checks.numbers("d", [0] * size if self.d is None else self.d, labels),
            sigma=checks.number("sigma", self.sigma),
            cautions=tuple(self.cautions),
            capacity=checks.number("capacity", self.capacity),
            replicates=checks.count("replicates", self.replicates, least=0, most=10_000)
            or usual_replicates(len(self.timeline)),
        )
        for name, value, most in (
            ("capacity", self.capacity, MOST_CAPACITY),
            ("sigma", self.sigma, 20),
            ("The largest theta", np.max(self.theta), MOST_SWITCHES / self.timeline.time_scale),
        ):
            if value > most:
                raise InputError(f"{name} is {value:g}: a replay takes at most {most:.3g}.")

    @property
    def classes(self) -> tuple[str, ...]:
        return self.timeline.classes

    @property
    def arrival_rates(self) -> tuple[float, ...]:
        return self.timeline.arrival_rates

    def _addresses(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        in_use = (*DISCIPLINES[self.discipline], "capacity")
        return {name: at for name, at in super()._addresses().items() if at[0] in in_use}

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """As for any model. A new ``"discipline"`` applies first, since it decides the names."""
        if (
            isinstance(changes, Mapping)
            and changes.get("discipline", self.discipline) != self.discipline
        ):
            return super().replace({"discipline": changes["discipline"]}).replace(changes)
        return super().replace(changes)

    def histories(self) -> list[Histories]:
        """What becomes of each patient, in every replicate."""
        return [self._histories]

    @cached_property
    def _histories(self) -> Histories:
        self._require_enough_slots()
        uses = DISCIPLINES[self.discipline]
        size = len(self.classes)
        theta = np.array(self.theta) * (1 - np.eye(size)) * ("theta" in uses)
        b = np.array(self.b) if "b" in uses else np.full(size, float(self.discipline == "fcfs"))
        d, sigma = np.array(self.d) * ("d" in uses), self.sigma * ("sigma" in uses)
        luck = self.timeline.luck(self.seed, self.replicates, "sigma" in uses, self.slot_time)
        events = self.timeline.events(self.capacity)
        moments = luck.moments.take(events.departed, axis=1)
        left_at = np.empty(luck.arrivals.shape, np.int64)
        replay(
            *(luck.arrivals, luck.priority, luck.favour),
            *(moments, events.kinds, events.backlogs),
            departed=events.departed,
            cumulative_theta=np.cumsum(theta, axis=1),
            b=b,
            d=d,
            sigma=sigma,
            seed_key=root_key(self.seed, 1),
            outcomes=left_at,
        )
        return Histories(self.timeline.observed.arrival, events, luck.priority, left_at)

    def _require_enough_slots(self) -> None:
        if self.capacity < 1:
            raise UnstableError(
                f"capacity is {self.capacity:g}: records show only the slots that were used, so "
                "below 1 the backlog grows without limit and has no steady figure; use 1 or more.",
                1 / self.capacity if self.capacity else math.inf,
            )

    def wait(self, label: object = None, *, observed: bool = False) -> CensoredWait:
        """The waits of those who arrive in a class, or of everyone; or else their real waits."""
        if (
            label is not None
            and not self.timeline.class_sizes[checks.class_index(label, self.classes)]
        ):
            raise OptionError(
                f"Nobody on this list arrives in class {label}: choose another class."
            )
        past = self.timeline.observed if observed else self._histories
        everyone = np.ones_like(past.is_served)
        members = everyone if label is None else past.priority == self.classes.index(str(label))
        return CensoredWait(past.waits, past.is_served, members)

    def metrics(self) -> Metrics:
        """Estimates over the list's own period. A mean wait is that of those served."""
        self._require_enough_slots()
        recipes: dict[str, Callable[[], float]] = {"mean_wait": self._mean_wait}
        for label, size in zip(self.classes, self.timeline.class_sizes, strict=True):
            if size:
                recipes[f"mean_wait.{label}"] = partial(self._mean_wait, label)
        return Metrics(
            recipes
            | {
                "mean_queue_length": self._queue_length,
                "served": lambda: mean_estimate(self._histories.is_served.sum(1)),
                "still_waiting": lambda: mean_estimate(self._histories.is_waiting.sum(1)),
            }
        )

    def _mean_wait(self, label: str | None = None) -> float:
        return self.wait(label).mean()

    def _queue_length(self) -> float:
        past = self._histories
        span = np.full(self.replicates, past.events.end - past.arrival[0])
        return ratio_estimate(past.waits.sum(1), span)
