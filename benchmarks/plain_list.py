"""A plain day-by-day waiting list that shares no code with fitq: the truth for forecasts."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

CLASSES = ("Urgent", "Soon", "Routine")
_SHARES = np.array([0.15, 0.3, 0.55])
_RATES = np.array([1, 0.4, 0.15])
_REFERRALS = np.array([0.22, 0.2, 0.19, 0.19, 0.17, 0.02, 0.01])  # by weekday
_CLINICS = np.array([0.25, 0.2, 0.25, 0.2, 0.1, 0, 0])
_RUN_IN = 40  # weeks before the records begin


@dataclass(frozen=True)
class Truth:
    """Counts are by the week, and are Poisson around a mean that is itself drawn each week."""

    demand: float = 100.0
    slots: float = 85.0
    backlog: int = 500  # before the run-in
    variation: float = 0.12  # of the weekly means, as a share
    persistence: float = 0.0  # their correlation from one week to the next
    trend: float = 0.0  # in demand, as a share a year
    season: float = 0.0  # the amplitude of demand's yearly wave, as a share
    phase: float = 0.0
    noise: float = 0.25  # in the logarithm of each patient's priority, afresh each day
    patience: float = 1500.0  # the Weibull scale in days; the shape is 1.5


class PlainList:
    def __init__(self, truth: Truth, seed: int) -> None:
        self.truth, self.random, self.day = truth, np.random.default_rng(seed), -7 * _RUN_IN
        self.swing = self.random.standard_normal(2)
        self.gone: list[np.ndarray] = []  # rows of arrival, class, service and removal
        self.waiting = self._patients(truth.backlog)  # rows of arrival, class and last day
        earlier = self.random.integers(0, 7 * truth.backlog / truth.demand, truth.backlog)
        self.waiting[:, 0] -= earlier
        self.run(_RUN_IN)
        self.gone = []

    def _patients(self, count: int) -> np.ndarray:
        classes = np.searchsorted(_SHARES.cumsum(), self.random.random(count))
        last = self.day + np.floor(self.truth.patience * self.random.weibull(1.5, count))
        return np.column_stack([np.full(count, self.day), classes, last])

    def _leave(self, chosen: np.ndarray, is_served: bool) -> None:
        dates = [self.day, np.nan] if is_served else [np.nan, self.day]
        rows = self.waiting[chosen, :2]
        self.gone.append(np.column_stack([rows, np.tile(dates, (len(rows), 1))]))
        self.waiting = np.delete(self.waiting, chosen, axis=0)

    def run(self, weeks: int, capacity: float = 1.0) -> "PlainList":
        truth, random = self.truth, self.random
        for _ in range(weeks):
            fresh = np.sqrt(1 - truth.persistence**2) * random.standard_normal(2)
            self.swing = truth.persistence * self.swing + fresh
            busy, open_ = np.exp(truth.variation * self.swing - truth.variation**2 / 2)
            years = self.day / 365.25
            wave = 1 + truth.season * np.sin(2 * np.pi * (years + truth.phase))
            demand = truth.demand * (1 + truth.trend * years) * wave * busy
            arrivals = random.poisson(demand * _REFERRALS)
            slots = random.poisson(truth.slots * capacity * open_ * _CLINICS)
            for new, free in zip(arrivals, slots, strict=True):
                self.waiting = np.vstack([self.waiting, self._patients(new)])
                if free:
                    arrival, classes, _ = self.waiting.T
                    score = np.log(_RATES[classes.astype(int)] * (1 + self.day - arrival))
                    score += truth.noise * random.gumbel(size=len(score))
                    self._leave(np.argsort(-score)[:free], is_served=True)
                self._leave(np.flatnonzero(self.waiting[:, 2] <= self.day), is_served=False)
                self.day += 1
        return self

    def future(self, weeks: int, capacity: float = 1.0, seed: int = 0) -> "PlainList":
        """A copy that has run on, with random numbers of its own."""
        other = copy.copy(self)
        other.gone, other.random = [], np.random.default_rng([seed, *self.waiting.shape])
        return other.run(weeks, capacity)

    @property
    def size(self) -> int:
        return len(self.waiting)

    def share_within(self, days: float) -> float:
        return float(np.mean(self.day - 1 - self.waiting[:, 0] <= days)) if self.size else 1.0

    def table(self) -> pd.DataFrame:
        """Everyone who has been on the list since the records began."""
        still = np.column_stack([self.waiting[:, :2], np.full((self.size, 2), np.nan)])
        arrival, classes, service, removal = np.vstack([*self.gone, still]).T
        dates = {"arrival": arrival, "service": service, "removal": removal}
        first = pd.Timestamp("2024-01-01")
        table = pd.DataFrame({n: first + pd.to_timedelta(x, unit="D") for n, x in dates.items()})
        return table.assign(priority=np.array(CLASSES)[classes.astype(int)])
