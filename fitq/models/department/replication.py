"""One replication: its customers, and what a roster and a rule make of them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fitq.models.department.system import RunLength, System
from fitq.models.runs import Stream
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.simulation import department as kernels


@dataclass(frozen=True, eq=False)
class Replication:
    """What became of each customer, in the kernels' layout, and of the servers in each period."""

    length: RunLength
    periods: int
    offsets: Integers
    waited: Floats  # until service began or patience ran out
    served: Flags
    busy_time: Floats
    overtime: Floats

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


@dataclass(frozen=True, eq=False)
class Customers:
    """Everyone who arrives in one replication. They are the same for every roster and rule."""

    length: RunLength
    offsets: Integers
    arrival: Floats
    service: Floats
    patience: Floats
    roster_key: np.uint64

    @classmethod
    def draw(cls, system: System, length: RunLength, seed: int, number: int) -> Self:
        """The customers of replication `number`."""
        slots, first = length.counted(system.periods).stop + length.cool_down, -length.warm_up
        expected = system.rates * system.period
        whole, rest = divmod(slots, system.periods)
        part = np.roll(expected, -first, axis=1)[:, :rest]
        mean = whole * expected.sum() + part.sum()
        room = int(mean + 12 * math.sqrt(mean)) + 100 + len(expected)
        arrival, service, patience = np.empty(room), np.empty(room), np.empty(room)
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
        key = Stream.DISPATCH.key(seed, number)
        return cls(length, offsets, arrival[:begin], service[:begin], patience[:begin], key)

    def serve(self, system: System) -> Replication:
        """Run the queue under the system's roster, b and d."""
        slots, first = self.offsets.shape[1] - 1, -self.length.warm_up
        duty = np.empty(slots, np.int64)
        kernels.on_duty(system.roster, first, self.roster_key, duty)
        later = np.roll(np.ceil(system.roster).astype(np.int64), -(first + slots))
        waited, served = np.empty(len(self.arrival)), np.empty(len(self.arrival), np.bool_)
        busy_time, overtime = np.empty(slots), np.empty(slots)
        heads, heap = self.offsets[:, 0].copy(), np.full(later.max() + 2, np.inf)
        kernels.serve(
            self.arrival,
            self.service,
            self.patience,
            heads,
            system.b / (system.b.max() or 1),
            system.d,
            system.period,
            duty,
            later,
            heap,
            waited,
            served,
            busy_time,
            overtime,
        )
        return Replication(
            self.length, system.periods, self.offsets, waited, served, busy_time, overtime
        )

    def queue_lengths(self, system: System, outcome: Replication, place: int) -> Floats:
        """The mean number of a class who wait, totalled by batch and period of the cycle."""
        lengths = np.zeros(len(outcome.overtime))
        kernels.queue_lengths(
            self.arrival, outcome.waited, self.offsets[place], system.period, lengths
        )
        return outcome.by_batch(lengths)
