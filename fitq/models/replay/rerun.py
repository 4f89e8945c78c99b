"""The method of Palmer et al.: the whole queue simulated, at a real list's arrival rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from fitq.models import checks
from fitq.models.base import Axis, QueueModel
from fitq.models.metrics import Metrics
from fitq.models.replay.histories import Histories
from fitq.models.replay.model import usual_replicates
from fitq.models.replay.timeline import Timeline
from fitq.models.switching import Switching
from fitq.models.waits import WaitDistribution
from fitq.numerics.caching import cached_property
from fitq.numerics.seeds import derived_seed


@dataclass(frozen=True, kw_only=True)
class QueueRerun(QueueModel):
    """The ``study.model`` of a fit by the queue method. Its answers are those of its `queue`."""

    kind: ClassVar[str] = "rerun"
    discipline: ClassVar[str] = "switching"
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = Switching.layout

    timeline: Timeline
    service_rates: Any
    arrival_rates: Any = None  # those of the records
    theta: Any = None
    servers: int = 1
    replicates: int = 0  # 0 chooses by the list's length
    cautions: Any = ()  # about the fit that this came from, which every what-if repeats

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle(
            cautions=tuple(self.cautions),
            time_unit=self.timeline.records.time_unit,
            arrival_rates=self.arrival_rates or self.timeline.arrival_rates,
            replicates=checks.count("replicates", self.replicates, least=0, most=10_000)
            or usual_replicates(len(self.timeline)),
        )
        self._settle(**{name: getattr(self.queue, name) for name in self.layout})

    @property
    def classes(self) -> tuple[str, ...]:
        return self.timeline.classes

    @cached_property
    def queue(self) -> Switching:
        arguments = {name: getattr(self, name) for name in self.layout}
        return Switching(
            **arguments, classes=self.classes, time_unit=self.time_unit, seed=self.seed
        )

    def histories(self) -> list[Histories]:
        """Runs from empty, each of as many arrivals as the list has, rounded to the list's tick."""
        seeds = (derived_seed(self.seed, replicate) for replicate in range(self.replicates))
        runs = (self.queue.simulate(len(self.timeline), seed, start="last") for seed in seeds)
        return [Histories.of(run, self.timeline.records.tick) for run in runs]

    def metrics(self) -> Metrics:
        return self.queue.metrics()

    def wait(self, label: Any) -> WaitDistribution:
        return self.queue.wait(label)
