"""One replication: its customers, and what a roster and a rule make of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fitq.models.department.system import RunLength, System
from fitq.models.distributions import Distribution
from fitq.models.runs import Stream
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.simulation import department as kernels
from fitq.simulation import interruptions
from fitq.simulation.randomness import LOGNORMAL

Shape = tuple[int, Floats]  # a distribution as the kernels take it


@dataclass(frozen=True, eq=False)
class Replication:
    """What became of each customer, in the kernels' layout, and of the servers in each period."""

    length: RunLength
    periods: int
    offsets: Integers
    arrival: Floats
    waited: Floats  # until service began or patience ran out
    served: Flags
    busy_time: Floats  # by period and pool
    overtime: Floats
    pool: Integers | None = None  # that finished each service; None where all join one queue
    interruptions: Floats | None = None  # of each customer's service; None where there can be none
    time_paused: Floats | None = None

    @cached_property
    def was_interrupted(self) -> Flags | None:
        return None if self.interruptions is None else self.interruptions > 0

    def counted_offsets(self, place: int) -> Integers:
        counted = self.length.counted(self.periods)
        return self.offsets[place, counted.start : counted.stop + 1]

    def tally(self, place: int, limit: float) -> Floats:
        """A class's totals by batch, period of arrival and the kernels' columns."""
        totals = np.zeros((self.length.batches, self.periods, 6))
        offsets = self.counted_offsets(place)
        kernels.tally(self.waited, self.served, offsets, limit, totals, self.length.cycles)
        return totals

    def by_batch(self, values: Floats) -> Floats:
        """A value for each period of the run, totalled by batch and period of the cycle."""
        counted = values[self.length.counted(self.periods)]
        return np.asarray(counted.reshape(self.length.batches, -1, self.periods).sum(axis=1))

    def summed(self, values: Floats | Flags | None, place: int) -> Floats:
        """A value for each customer, totalled over a class by batch and period of arrival."""
        edges, totals = self.offsets[place], np.zeros(self.offsets.shape[1] - 1)
        if values is not None and (own := values[edges[0] : edges[-1] + 1]).any():
            sums = np.add.reduceat(own.astype(float, copy=False), edges - edges[0])[:-1]
            totals = np.where(np.diff(edges) > 0, sums, 0)
        return self.by_batch(totals)


@dataclass(frozen=True, eq=False)
class Triage:
    """What the customers' classes and chance decide before they join the queue."""

    order: Integers  # the customers, by the time at which they are ready
    place: Integers
    ready: Floats
    is_emergency: Flags
    weight: Floats  # on the rate b; empty where there is no discretion


@dataclass(frozen=True, eq=False)
class Customers:
    """Everyone who arrives in one replication. They are the same for every roster and rule."""

    length: RunLength
    offsets: Integers
    arrival: Floats
    service: Floats
    patience: Floats
    seed: int
    number: int
    _latest: dict[tuple[float, ...], Triage] = field(default_factory=dict)

    @classmethod
    def draw(cls, system: System, length: RunLength, seed: int, number: int) -> Self:
        """The customers of replication `number`."""
        slots, first = length.counted(system.periods).stop + length.cool_down, -length.warm_up
        expected = system.rates * system.period
        if system.demand_cv:
            periods = first + np.arange(slots)
            factors = _demand_factors(system, periods, seed, number)
            expected = np.roll(expected[:, periods % system.periods] * factors, first, axis=1)
        whole, rest = divmod(slots, expected.shape[1])
        part = np.roll(expected, -first, axis=1)[:, :rest]
        mean = whole * expected.sum() + part.sum()
        room = int(mean + 12 * math.sqrt(mean)) + 100 + len(expected)
        # Each class ends in a place with no service time, which `scaled` still multiplies.
        arrival, service, patience = np.empty(room), np.zeros(room), np.empty(room)
        offsets, begin = np.empty((len(expected), slots + 1), np.int64), 0
        for k, own in enumerate(offsets):
            own[0], key = begin, Stream.ARRIVAL.key(seed, number, k)
            kernels.arrive(expected[k], system.period, first, key, arrival, own)
            key, shape = Stream.WORK.key(seed, number, k), system.service[k].for_kernel()
            kernels.draw_times(*shape, system.mean_service[k], first, key, own, service)
            patience[begin : own[-1] + 1] = np.inf
            if np.isfinite(system.mean_patience[k]):
                key, shape = Stream.PATIENCE.key(seed, number, k), system.patience[k].for_kernel()
                kernels.draw_times(*shape, system.mean_patience[k], first, key, own, patience)
            begin = own[-1] + 1
        return cls(
            length, offsets, arrival[:begin], service[:begin], patience[:begin], seed, number
        )

    def scaled(self, service: Floats, patience: Floats) -> Self:
        """The same customers, with each class's service times and patience multiplied."""
        return replace(
            self,
            service=self.service * self._for_each(service),
            patience=self.patience * self._for_each(patience),
            _latest={},
        )

    def _for_each(self, by_class: Any) -> Any:
        return np.repeat(by_class, self.offsets[:, -1] - self.offsets[:, 0] + 1)

    def _drawn(self, stream: Stream, shapes: Sequence[Shape], means: Floats) -> Floats:
        """A time for each customer, from the class's shape and mean."""
        times = np.zeros(len(self.arrival))
        for k in np.flatnonzero(means).tolist():
            key, shape = stream.key(self.seed, self.number, k), shapes[k]
            kernels.draw_times(*shape, means[k], -self.length.warm_up, key, self.offsets[k], times)
        return times

    def _triage(self, system: System) -> Triage:
        """The latest is kept, since a search tries many rosters under one rule."""
        key = (*system.interrupts, *system.mean_lead_time, system.sigma)
        if (found := self._latest.get(key)) is None:
            size, chance, weight = len(self.offsets), system.interrupts, np.empty(0)
            place = self._for_each(np.arange(size))
            ready, is_emergency = self.arrival, self._for_each(chance == 1)
            if system.mean_lead_time.any():
                shapes = [each.for_kernel() for each in system.lead_time]
                ready = ready + self._drawn(Stream.LEAD_TIME, shapes, system.mean_lead_time)
            if (chance % 1).any():  # an exponential variate is below -log(1 - p) with chance p
                shapes = [Distribution().for_kernel()] * size
                luck = self._drawn(Stream.EMERGENCY, shapes, np.ceil(chance % 1))
                is_emergency |= luck < self._for_each(-np.log1p(-(chance % 1)))
            if system.sigma:
                shape = (LOGNORMAL, np.array([system.sigma]))
                weight = self._drawn(Stream.DISCRETION, [shape] * size, np.ones(size))
            found = Triage(np.argsort(ready, kind="stable"), place, ready, is_emergency, weight)
            self._latest.clear()
            self._latest[key] = found
        return found

    def serve(self, system: System) -> Replication:
        """Run the queue under the system's rosters and rule."""
        slots, first = self.offsets.shape[1] - 1, -self.length.warm_up
        at_work, size = system.at_work, len(self.arrival)
        duty = np.empty((len(at_work), slots), np.int64)
        for pool, roster in enumerate(at_work):
            key = Stream.DISPATCH.key(self.seed, self.number, *[pool] * (pool > 0))
            kernels.on_duty(roster, first, key, duty[pool])
        later = np.roll(np.ceil(at_work).astype(np.int64), -(first + slots), axis=1)
        waited, served = np.empty(size), np.empty(size, np.bool_)
        heads, b = self.offsets[:, 0].copy(), system.b / (system.b.max() or 1)
        heap = np.full(later.max(axis=1).sum() + 2, np.inf)
        outcome = (self.length, system.periods, self.offsets, self.arrival, waited, served)
        if system.is_one_queue and later.any():
            busy_time, overtime = np.empty(slots), np.empty(slots)
            kernels.serve(
                *(self.arrival, self.service, self.patience, heads, b, system.d, system.period),
                *(duty[0], later[0], heap, waited, served, busy_time, overtime),
            )
            return Replication(*outcome, busy_time[:, None], overtime[:, None])
        triage, duty = self._triage(system), np.hstack([duty, later]).T.copy()
        on_call = at_work.T[(first + np.arange(len(duty))) % system.periods] > 0
        busy_time, overtime = np.zeros(duty.shape), np.zeros(duty.shape)
        stops, paused, pools = np.zeros(size), np.zeros(size), np.empty(size, np.int64)
        arrays: tuple[Any, ...] = (
            *(triage.order, triage.place, self.arrival, triage.ready, self.patience),
            *(triage.is_emergency, triage.weight, b, system.d, system.sees),
            *(system.period, duty, on_call, system.periods),
            *(np.empty((2, size), np.int64), np.tile(heads, (2, 1)), np.tile(heads, (2, 1))),
            *(np.empty(size, np.int64), heap, np.empty(len(heap), np.int64)),
            *(pools, np.zeros(len(at_work), np.int64), self.service.copy()),
            *(waited, served, stops, paused, busy_time, overtime),
        )
        interruptions.serve(*arrays)
        pauses = (stops, paused) if system.interrupts.any() else (None, None)
        return Replication(*outcome, busy_time[:slots], overtime[:slots], pools, *pauses)

    def queue_lengths(self, system: System, outcome: Replication, place: int) -> Floats:
        """The mean number of a class who wait, totalled by batch and period of the cycle."""
        lengths = np.zeros(len(outcome.overtime))
        kernels.queue_lengths(
            self.arrival, outcome.waited, self.offsets[place], system.period, lengths
        )
        return outcome.by_batch(lengths)


def _demand_factors(system: System, periods: Integers, seed: int, number: int) -> Floats:
    """For each period, its day's factor on the demand: gamma, with a mean of 1.

    They are stratified, so that the run's mean demand adds little to its error.
    """
    from scipy.special import gammaincinv

    days = periods // system.periods_a_day - periods[0] // system.periods_a_day
    random, shape = np.random.default_rng(Stream.DEMAND.key(seed, number)), system.demand_cv**-2
    levels = (random.permutation(days[-1] + 1) + random.random(days[-1] + 1)) / (days[-1] + 1)
    return np.asarray(gammaincinv(shape, levels)[days] / shape)
