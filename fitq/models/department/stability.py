"""Whether the queue of a class that never leaves grows from cycle to cycle.

A class with b above 0 that waits long enough outranks everyone who would leave, so such classes
are stable if the servers can clear their work alone. A class with a b of 0 gets what the others
leave over. The rostered time settles most cases. It is not the whole capacity, since a server who
goes off duty finishes the customer in hand, and nobody knows beforehand how many will leave. The
remaining cases are settled by simulating the class with a queue that never empties, and comparing
its throughput with its arrivals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitq.errors import UnstableError, listed
from fitq.models.department.replication import Customers
from fitq.models.department.system import RunLength, System
from fitq.numerics.arrays import Flags
from fitq.numerics.estimates import mean_estimate

_CUSTOMERS = 400_000
_SEED = 0  # whether a department is stable must not depend on its own seed
_IMPLAUSIBLE = 10.0  # a load that suggests a mistake in the units
_EXCESS = 1.5  # the arrivals that keep the queue from emptying, as a multiple of the real ones


@dataclass(frozen=True)
class Load:
    """The work of some classes, as a share of what the servers can do for them."""

    utilization: float
    places: tuple[int, ...] = ()
    standard_error: float = 0.0

    @property
    def is_stable(self) -> bool:
        """A load that cannot be told from 1 has no steady state that a run could measure."""
        return self.utilization + 2 * self.standard_error < 1 - 1e-12

    def require_stable(self, classes: Sequence[str]) -> None:
        if not self.is_stable:
            grows = "grows" if self.utilization >= 1 else "may grow"
            hint = " Check that arrival_rates are per unit of time, and not per period."
            who = f"class{'es' * (len(self.places) > 1)} {listed(classes[k] for k in self.places)}"
            raise UnstableError(
                f"The queue of {who}, who never leave, {grows} from cycle to cycle: their work is "
                f"{self.utilization:.1%} of what the roster can do for them. Add servers, lower "
                "demand, or give them a mean_patience."
                + hint
                * (_IMPLAUSIBLE < self.utilization < math.inf),
                self.utilization,
            )


def greatest_load(system: System) -> Load:
    """The load of the classes that never leave. Where it is stable, it may be an upper bound."""
    rising, level = system.never_leaves & (system.b > 0), system.never_leaves & (system.b == 0)
    loads = [Load(0.0)]
    if rising.any():
        loads.append(_load(system, rising, rivals=np.zeros_like(rising)))
    if level.any() and loads[-1].is_stable:
        places = np.arange(len(level))
        last = places[level][-1]  # it loses every tie, so it is the first to be starved
        rivals = (places < last) | (system.b > 0)
        loads.append(_load(system, places == last, rivals))
    return max(loads, key=lambda load: (not load.is_stable, load.utilization))


def _load(system: System, group: Flags, rivals: Flags) -> Load:
    places = tuple(np.flatnonzero(group).tolist())
    bound = float(system.loads[group | rivals].sum() / system.roster.mean())
    has_overtime = np.ptp(system.roster) > 0 or system.roster[0] % 1 > 0
    some_leave = (rivals & (system.loads > 0) & ~system.never_leaves).any()
    if bound < 0.98 or not (has_overtime or some_leave):
        return Load(bound, places)
    simulated = _saturated(system, group, rivals, places)
    return Load(bound, places) if bound < min(simulated.utilization, 1) else simulated


def _saturated(system: System, group: Flags, rivals: Flags, places: tuple[int, ...]) -> Load:
    flooded = replace(
        system,
        rates=system.rates * np.where(group, _EXCESS, rivals)[:, None],
        b=np.where(group, np.sign(system.b), system.b),  # so that the group keeps its mix
        d=np.where(group, 0.0, system.d),
    )
    length, shares = RunLength.of(flooded, _CUSTOMERS), []
    counted = length.counted(system.periods)
    edges = np.linspace(counted.start, counted.stop, length.batches + 1) * system.period
    for number in range(length.replications):
        customers = Customers.draw(flooded, length, _SEED, number)
        outcome, work = customers.serve(flooded), np.zeros(length.batches)
        for k in places:
            own = slice(customers.offsets[k, 0], customers.offsets[k, -1])
            starts = customers.arrival[own] + outcome.waited[own]
            work += np.histogram(starts, edges, weights=customers.service[own])[0]
        shares.append(work / (system.loads[group].sum() * np.diff(edges)))
    done = mean_estimate(np.concatenate(shares))
    utilization = 1 / max(done, 1e-3)
    return Load(utilization, places, done.standard_error * utilization**2)
