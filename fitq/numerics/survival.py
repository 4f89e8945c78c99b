"""Survival curves from censored durations, by the method of Kaplan and Meier.

The hazard at each duration is the events there over those at risk. Few are at risk at the longest
durations, so past the last with 20 at risk the curve keeps the mean hazard of its last fifth.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fitq.numerics.arrays import Flags, Floats
from fitq.numerics.caching import cached_property

FEWEST_AT_RISK = 20
_LAST_PART = 0.2
_CERTAIN = 1 - 1e-12  # stands for a hazard of 1, whose logarithm would be infinite
_Z = 1.959964


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """The chance that a duration exceeds t: steps up to `end`, and an exponential tail beyond."""

    times: Floats  # at which there were events, rising
    events: Floats
    at_risk: Floats
    end: float
    tick: float = 0.0  # durations are multiples of this; 0 for continuous time

    @cached_property
    def _cumulative(self) -> Floats:
        """The cumulative hazard before the first of `times`, and then at each."""
        hazards = np.minimum(self.events / self.at_risk, _CERTAIN)
        return np.append(0.0, -np.cumsum(np.log1p(-hazards)))

    @cached_property
    def tail_rate(self) -> float:
        """The hazard past `end`, per unit of time. At 0, whoever lasts that long lasts for ever."""
        span = _LAST_PART * self.end
        if self.tick:
            span = max(math.ceil(span / self.tick), 1) * self.tick
        cumulative = self._cumulative
        first = np.searchsorted(self.times, self.end - span + self.tick / 2, side="right")
        return float(cumulative[-1] - cumulative[first]) / span if span else 0.0

    def cumulative_hazard(self, t: Floats) -> Floats:
        steps = self._cumulative[np.searchsorted(self.times, t, side="right")]
        return steps + self.tail_rate * np.maximum(t - self.end, 0)

    def sf(self, t: Floats) -> Floats:
        """The chance of lasting longer than each t."""
        return np.exp(-self.cumulative_hazard(t))

    def band(self, t: Floats) -> tuple[Floats, Floats]:
        """The pointwise 95% interval of `sf` up to `end`: Greenwood's, on the log-log scale."""
        terms = self.events / (self.at_risk * np.maximum(self.at_risk - self.events, 1))
        variance = np.append(0.0, np.cumsum(terms))[np.searchsorted(self.times, t, side="right")]
        hazard = self.cumulative_hazard(t)
        factor = np.exp(_Z * np.sqrt(variance) / np.where(hazard > 0, hazard, 1))
        return np.exp(-hazard * factor), np.exp(-hazard / factor)

    def draw(self, survived: Floats, exponentials: Floats) -> Floats:
        """Durations given that each exceeds `survived`, from standard exponential variates.

        Give a negative `survived` for no condition. A duration may be infinite.
        """
        cumulative, rate = self._cumulative, self.tail_rate
        level = self.cumulative_hazard(survived) + exponentials
        durations = np.append(self.times, np.inf)[np.searchsorted(cumulative[1:], level)]
        if rate > 0:
            beyond = (level - cumulative[-1]) / rate
            beyond = np.ceil(beyond / self.tick) * self.tick if self.tick else beyond
            durations = np.where(beyond > 0, self.end + beyond, durations)
        return durations

    def scaled(self, factor: float) -> "SurvivalCurve":
        """The curve with every hazard multiplied by a factor."""
        return replace(self, events=self.events * factor)

    def resampled(self, random: np.random.Generator) -> "SurvivalCurve":
        """A curve drawn from this one's uncertainty, by the Bayesian bootstrap."""
        left = random.standard_gamma(self.events)
        stayed = random.standard_gamma(np.maximum(self.at_risk - self.events, 1e-9))
        return replace(self, events=self.at_risk * left / np.maximum(left + stayed, 1e-300))


def kaplan_meier(
    durations: Floats, is_event: Flags, tick: float = 0.0, entries: Floats | None = None
) -> SurvivalCurve:
    """The curve of durations that each ended in the event or were censored.

    One that is censored at t was still at risk at t. Shorten it by part of a tick if it was not.
    With `entries`, each is at risk only from its own onwards: the sample is left-truncated.

    >>> curve = kaplan_meier(np.array([1.0, 2, 2, 3]), np.array([True, True, False, False]))
    >>> curve.sf(np.array([0.5, 1, 2])).round(3).tolist()
    [1.0, 0.75, 0.5]
    """
    ordered = np.sort(durations)
    end = 0.0
    if len(ordered):  # a sample too small for the usual cut keeps all its steps
        end = float(ordered[-FEWEST_AT_RISK if len(ordered) >= 2 * FEWEST_AT_RISK else -1])
    end = max(math.floor(end / tick + 1e-6) * tick if tick else end, 0.0)
    times, events = np.unique(
        durations[is_event & (durations <= end + tick / 4)], return_counts=True
    )
    at_risk = len(ordered) - np.searchsorted(ordered, times)
    if entries is not None:
        at_risk -= len(entries) - np.searchsorted(np.sort(entries), times, side="right")
    return SurvivalCurve(times, events.astype(float), at_risk.astype(float), end, tick)
