"""Values from the chains. With no bound, one that cannot be brought within tolerance is None."""

from collections.abc import Callable

import numpy as np
from scipy.special import pdtr

from fitq.models.switching import state_chain
from fitq.models.switching.queue import ForgetsWhenPickled, Queue, once
from fitq.models.switching.state_chain import SAFETY, StateChain
from fitq.models.switching.tagged_chain import (
    LikelyStates,
    TaggedChain,
    TooLargeError,
    bounded_tagged_chain,
)
from fitq.numerics.arrays import Floats
from fitq.numerics.convergence import ConvergenceError

Measure = Callable[[TaggedChain], Floats]

_RUNG = 10  # each tagged chain leaves out this many times less than the one before


class BoundedChains(ForgetsWhenPickled):
    """The paper's two chains at a given bound."""

    resolution = 1e-9  # the least tail probability that has several correct digits

    def __init__(self, queue: Queue, bound: int) -> None:
        self._queue, self._bound = queue, bound

    @once
    def states(self) -> StateChain:
        return state_chain.bounded_chain(self._queue, self._bound)

    def mean_numbers(self) -> Floats:
        return self.states().mean_numbers

    @once
    def _tagged(self) -> TaggedChain:
        return bounded_tagged_chain(self._queue, self.states())

    def tagged(self, power: int) -> TaggedChain:
        return self._tagged()

    def measure(self, read: Measure, power: int, floor: float) -> Floats:
        return read(self._tagged())


class CappedChains(ForgetsWhenPickled):
    """The two chains of a stable queue, each as large as `tolerance` needs."""

    def __init__(self, queue: Queue, utilization: float, tolerance: float) -> None:
        self._queue, self._utilization, self._tolerance = queue, utilization, tolerance
        self.resolution = tolerance
        # Where few wait at all, waits come from the tail alone, which then needs more digits.
        servers, load = queue.servers, min(utilization, 1)
        blocked = 1 - pdtr(servers - 1, servers * load) / pdtr(servers, servers * load)
        waiting = blocked / (1 - load + load * blocked)
        self._tagged_tolerance = max(tolerance * min(2 * waiting, 1), min(tolerance, 1e-9))

    def _likely_cap(self, tolerance: float) -> int:
        return state_chain.likely_cap(self._queue, self._utilization, tolerance / SAFETY)

    @once
    def _converged(self, tolerance: float) -> tuple[StateChain, float]:
        return state_chain.converged_chain(self._queue, self._likely_cap(tolerance), tolerance)

    def _within(self, tolerance: float) -> StateChain | None:
        if self._likely_cap(tolerance) > 1.5 * state_chain.largest_cap(self._queue) + 2:
            return None
        try:
            chain, error = self._converged(tolerance)
        except ConvergenceError:
            return None
        return chain if error <= tolerance else None

    def states(self) -> StateChain:
        return self._converged(self._tolerance)[0]

    def error(self) -> float:
        """The relative error of the state chain's mean numbers."""
        return self._converged(self._tolerance)[1]

    @once
    def mean_numbers(self) -> Floats | None:
        chain = self._within(self._tolerance)
        return None if chain is None else chain.mean_numbers

    @once
    def _likely_states(self) -> LikelyStates | None:
        # A variance leans on long queues more than a mean does, so it needs a higher cap.
        chain = self._within(self._tagged_tolerance / 30)
        return None if chain is None else LikelyStates(self._queue, chain)

    @once
    def _rung(self, power: int, rung: int) -> tuple[TaggedChain, float] | None:
        states = self._likely_states()
        share = min(self._tagged_tolerance / 5 * _RUNG**-rung, 0.1)
        try:
            return None if states is None else states.tagged_chain(power, share)
        except TooLargeError:
            return None

    def tagged(self, power: int) -> TaggedChain | None:
        """The first tagged chain that `measure` would try."""
        rung = self._rung(power, 0)
        return None if rung is None else rung[0]

    def measure(self, read: Measure, power: int, floor: float) -> Floats | None:
        """Values that grow as the queue's length to `power`.

        The tolerance is absolute at a power of 0, and otherwise relative to at least `floor`.
        Their error shrinks in step with the share of the states that is left out, so its size
        follows from a rougher chain, which costs less.
        """
        if self._rung(power, 0) is None:
            return None
        before: tuple[Floats, float] | None = None
        for place in (-3, 0, 1, 2, 3):
            if (rung := self._rung(power, place)) is None:
                break
            try:
                values, left_out = read(rung[0]), rung[1]
            except ConvergenceError:
                break
            if before is not None:
                shrink = min(left_out / before[1], 0.5) if left_out else 0
                changes = np.abs(values - before[0])
                # A value that the rough chain all but missed has not begun to shrink in step.
                factors = np.where(changes > values / 4, 1, shrink / (1 - shrink))
                errors = SAFETY * changes * factors
                if np.all(errors <= self._tolerance * (np.maximum(values, floor**power))):
                    return values
            before = values, left_out
        return None
