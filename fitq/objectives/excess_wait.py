"""The wait beyond the targets' times, which ranks points that all miss a target."""

from collections.abc import Sequence
from dataclasses import dataclass

from fitq.objectives import shares
from fitq.objectives.measures import MetricReader, weighted_sum
from fitq.objectives.targets import Target


@dataclass(frozen=True)
class ExcessWait:
    """Σ weight × arrival rate × the mean wait beyond the target's time."""

    targets: Sequence[Target]
    name: str = "excess_wait"

    def __call__(self, reader: MetricReader) -> float:
        model = reader.model
        arriving = shares.classes_with_arrivals(model, self.name)
        return weighted_sum(
            (
                target.weight * rate,
                target.read(
                    model.wait(label if target.label is None else target.label), "excess", model
                ),
            )
            for target in self.targets
            for label, rate in arriving.items()
            if target.label is None or str(target.label) == label
        )
