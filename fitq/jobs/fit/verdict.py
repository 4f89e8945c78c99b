"""How well a rule fits, by the size of its errors. A long list fails any test of significance."""

from dataclasses import dataclass

from fitq.jobs.fit.result import Compared, FitResult


@dataclass(frozen=True)
class WaitGap:
    """The error in the modelled mean wait of some patients."""

    who: str
    wait: Compared

    @property
    def share(self) -> float:
        return abs(self.wait.modelled / self.wait.observed - 1)

    @property
    def size(self) -> float:
        return abs(self.wait.modelled - self.wait.observed)

    @property
    def is_chance(self) -> bool:
        """Whether single replays often come out as far from the model's mean."""
        return self.wait.low <= self.wait.observed <= self.wait.high


def explained_share(distance: float | None, fcfs_distance: float | None) -> float | None:
    """How much of the list's distance from first come, first served a rule removes."""
    return 1 - distance / fcfs_distance if distance is not None and fcfs_distance else None


def class_gaps(result: FitResult) -> list[WaitGap]:
    """The gap for each class, or for all the served if there are no classes."""
    has_classes = len(result.waits) > 1
    return _known(
        [WaitGap(f"class {x.label}" if has_classes else "the served", x.mean) for x in result.waits]
    )


def telling_gaps(result: FitResult) -> list[WaitGap]:
    """The gaps that depend on the rule. Every rule gives about the same overall mean wait."""
    if len(result.waits) > 1:
        return class_gaps(result)
    up, down = result.bumped.up, result.bumped.down
    return _known([WaitGap("those bumped up or level", up), WaitGap("those bumped down", down)])


def _known(gaps: list[WaitGap]) -> list[WaitGap]:
    return [each for each in gaps if each.wait.observed > 0 and each.wait.modelled >= 0]


def is_ranking_inconclusive(result: FitResult) -> bool:
    """Whether a rejected rule, at over twice the best one's distance, was chosen as the simpler."""
    chosen = next((row for row in result.ranking if row.chosen), None)
    return bool(chosen and result.rejected and chosen.distance > 2 * result.ranking[0].distance)
