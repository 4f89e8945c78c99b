"""Arrivals and slots in the recent cycles, and the bootstrap that draws a future's from them.

A future repeats recent cycles at random, each with its own arrivals and slots, and scales them to
the counts that it expects. Those counts carry three doubts: the baselines are fitted again to
resampled errors, a trend that the records only hint at may be real, and busy cycles come in runs.
"""

import math
from dataclasses import dataclass

import numpy as np

from fitq.models.forecast.baseline import Baseline, autocorrelation
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Floats, Integers

_MOST_PERSISTENCE = 0.8
_PRIOR_CYCLES = 5  # with no persistence, which steady its estimate from a short history


@dataclass(frozen=True, eq=False)
class Flow:
    """Arrivals or slots: the events of the recent cycles, and what is expected of the next."""

    offsets: Floats  # each event's time within its cycle, cycle after cycle
    firsts: Integers  # where each cycle's events begin, and then their number
    baseline: Baseline
    means: Floats  # the expected count of each recent cycle

    @classmethod
    def of(cls, times: Floats, edges: Floats, slack: float, baseline: Baseline) -> "Flow":
        firsts = np.searchsorted(times, edges + slack, side="right")
        counts = np.diff(firsts)
        offsets = times[firsts[0] : firsts[-1]] - np.repeat(edges[:-1], counts)
        means = baseline.expected(-len(counts), 0)
        means *= float(np.mean(counts / means)) or 1.0  # so that drawing a cycle adds no bias
        return cls(offsets, firsts - firsts[0], baseline, means)

    @property
    def cycles(self) -> tuple[Floats, Integers]:
        return self.offsets, self.firsts

    @property
    def errors(self) -> Floats:
        return np.diff(self.firsts) - self.means


@dataclass(frozen=True, eq=False)
class DrawnCycles:
    """For each cycle of a future: the past one that it repeats, and the scales of its events."""

    chosen: Integers
    demand: Floats
    capacity: Floats


def persistence(arrivals: Baseline, slots: Baseline) -> float:
    """The correlation between successive errors in the list's growth, corrected for the fits."""
    (first, first_terms), (second, second_terms) = arrivals.residuals(), slots.residuals()
    count = min(len(first), len(second))
    fitted = (first_terms / len(first) + second_terms / len(second)) / 2
    r = autocorrelation(first[-count:] - second[-count:])
    r += (1 + r) * fitted + 3 * r / count  # its bias, to first order
    return float(np.clip(r * count / (count + _PRIOR_CYCLES), 0, _MOST_PERSISTENCE))


def draw_cycles(
    arrivals: Flow, slots: Flow, r: float, cycles: int, random: np.random.Generator
) -> DrawnCycles:
    """`r` is the `persistence`."""
    recent = len(arrivals.means)
    again = random.integers(recent, size=max(arrivals.baseline.cycles, slots.baseline.cycles))
    # The spread of the errors is itself uncertain, as in Student's t.
    free = recent / 2
    spread = math.sqrt((free + 1) / random.chisquare(free))
    towards_rivals = random.standard_normal(2)
    chosen = random.integers(recent, size=cycles)
    # Errors that follow an AR(1) add up as if they were independent and this much larger.
    gain = math.sqrt((1 + r) / (1 - r))
    carried = (gain - 1) * (1 - r) * r ** np.arange(cycles)

    def scales(flow: Flow, towards_rival: float) -> Floats:
        baseline, errors = flow.baseline, flow.errors
        expected = baseline.expected(0, cycles, gain * spread * errors[again])
        expected += towards_rival * baseline.doubt(cycles)
        expected += np.convolve(np.append(errors[-1], errors[chosen]), carried)[:cycles]
        return np.maximum(expected, 0) / flow.means[chosen]

    return DrawnCycles(chosen, *map(scales, (arrivals, slots), towards_rivals))


def repeat_recent_cycles(
    arrivals: Flow, slots: Flow, cycles: int, random: np.random.Generator
) -> DrawnCycles:
    """With no doubts, for a queue that empties: its slots follow its arrivals."""
    chosen = random.integers(len(arrivals.means), size=cycles)
    scales = (x.baseline.expected(0, cycles) / x.means[chosen] for x in (arrivals, slots))
    return DrawnCycles(chosen, *scales)


@dataclass(frozen=True, eq=False)
class IdleTimes:
    """When the recent cycles had slots to spare, which records do not show.

    In a queue that empties, a cycle's recorded slots serve just the backlog that it began with and
    its arrivals. Drawn after a cycle that left more waiting, it would carry the excess for ever,
    and the list would drift upwards. So it serves that excess when its real queue first emptied.
    """

    backlogs: Integers  # at the edges of the cycles
    emptied: Floats  # the time within each cycle, or NaN

    @classmethod
    def of(cls, timeline: Timeline, edges: Floats, slack: float) -> "IdleTimes":
        events = timeline.observed.events
        came, left = (
            np.searchsorted(times, edges + slack, side="right")
            for times in (timeline.observed.arrival, events.times)
        )
        times = np.append(events.times[events.backlogs == 1], np.inf)
        first = times[np.searchsorted(times, edges[:-1] + slack, side="right")]
        return cls(came - left, np.where(first <= edges[1:] + slack, first - edges[:-1], np.nan))

    def spare_slots(self, chosen: Integers) -> Integers:
        """How many each cycle of a future uses."""
        spare, waiting = np.zeros(len(chosen), np.int64), self.backlogs[-1]
        for place, cycle in enumerate(chosen):
            excess = waiting - self.backlogs[cycle]
            if not np.isnan(self.emptied[cycle]):
                spare[place], excess = max(excess, 0), 0
            waiting = max(self.backlogs[cycle + 1] + excess, 0)
        return spare
