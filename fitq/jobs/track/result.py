"""What tracking finds."""

from fitq.jobs.forecast.result import Band
from fitq.jobs.results import Frozen, JobResult

PARTS = ("referrals", "slots", "removals", "restatement")  # into which a gap is split


class GapCause(Frozen):
    """A count since the start. For restatement, it is the number waiting at the start."""

    expected: float
    actual: float
    effect: float  # on the size of the list


class AgainstPlan(Frozen):
    """A list, or the total, beside its forecast."""

    on_plan: bool
    size_is_on_plan: bool
    expected_size: float  # the mean of the futures
    size: float
    size_band: Band
    share: float
    share_band: Band
    parts: dict[str, GapCause]  # whose effects add up to the size less that expected

    @property
    def cause(self) -> str | None:
        """The part that adds most to a list that is off plan.

        Where only the share is off plan, referrals that were mostly absorbed do not explain it.
        """
        effects = {name: part.effect for name, part in self.parts.items()}
        name = max(effects, key=effects.__getitem__)
        is_absorbed = self.size_is_on_plan and sum(effects.values()) < effects[name] / 2
        if self.on_plan or effects[name] <= 0 or (name == "referrals" and is_absorbed):
            return None
        return name


class TrackedList(Frozen):
    group: str
    values: tuple[str, ...]  # in the `by` columns
    progress: AgainstPlan | None = None
    note: str | None = None  # why there is none


class TrackResult(JobResult):
    """Times are on the forecast's clock."""

    of_plan: bool  # or else of a forecast
    by: tuple[str, ...]
    origin: str | None
    start: float
    time: float  # at which the lists are compared
    within: float
    lists: tuple[TrackedList, ...]  # those that are off plan first, with the largest gap first
    total: AgainstPlan | None  # of several lists, if the export has them all
