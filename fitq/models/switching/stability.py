"""Whether a switching queue reaches a steady state, and how fast it serves a long queue."""

import dataclasses
import math
from dataclasses import dataclass
from inspect import signature

import numpy as np
from scipy.special import gammaln, hyp1f1, logsumexp

from fitq.models.switching.queue import Queue, once
from fitq.models.switching.simulated import number_in_system, run_within_budget
from fitq.numerics.estimates import Estimate, ratio_estimate

_SATURATED_CUSTOMERS = 200_000
_TESTED_CUSTOMERS = 100_000
_SIGNIFICANCE = 0.01
_CLEAR = 3  # standard errors between the load and an estimated capacity
_ROUNDING = 1e-12  # a utilisation set to 1 can come out just short of it


@dataclass(frozen=True)
class Stability:
    """A verdict on whether the queue reaches a steady state.

    `capacity` is the rate at which a long queue is served, in customers a time unit, and is an
    `Estimate` where it was simulated. `exact` says whether the verdict is proven. `p_value` is
    that of the augmented Dickey-Fuller test, where it was run: a small one speaks for stability.
    """

    stable: bool
    capacity: float
    exact: bool
    reason: str
    p_value: float | None = None

    def __bool__(self) -> bool:
        return self.stable


def _mean_busy(
    arrival_rate: float, service_rate: float, leaving_rate: float, servers: int
) -> float:
    """The mean number of busy servers in an M/M/c queue whose waiting customers leave."""
    busy = np.arange(servers + 1)
    logs = busy * math.log(arrival_rate / service_rate) - gammaln(busy + 1)
    # The states with every server busy add up to Kummer's function.
    full = float(hyp1f1(1, servers * service_rate / leaving_rate + 1, arrival_rate / leaving_rate))
    if not np.isfinite(full):
        if arrival_rate >= servers * service_rate:
            return servers
        full = 1 / (1 - arrival_rate / (servers * service_rate))
    logs[-1] += math.log(full)
    return float(busy @ np.exp(logs - logsumexp(logs)))


def _capacity_with_restarts(queue: Queue) -> float:
    """For one server and no switching, by Gaver's completion times.

    A service S that is displaced at rate Λ holds the server for E[exp(ΛS) - 1] / Λ.
    Each class takes what it needs of the time left, and the backlog gathers where that runs out.
    """
    present = np.flatnonzero(queue.arrival_rates)
    above, free = 0.0, 1.0
    for level in present:
        arrivals, rate = queue.arrival_rates[level], queue.service_rates[level]
        holding = (queue.service.growth(above / rate) - 1) / above if above else 1 / rate
        if level == present[-1] or arrivals * holding >= free:
            break
        above, free = above + arrivals, free - arrivals * holding
    return float(above + free / holding)


class StabilityTest:
    """Decides stability by the exact rules, then Proposition 1, then simulation."""

    def __init__(self, queue: Queue, labels: tuple[str, ...], seed: int) -> None:
        self._queue, self._labels, self._seed = queue, labels, seed
        self._reached = np.flatnonzero(queue.reached())
        self._speeds = queue.servers * queue.service_rates[self._reached]
        # Pre-emption neither wastes work nor saves any.
        self._conserves_work = (
            queue.preemption in ("resume", "none")
            or (queue.preemption == "resample" and queue.service.is_exponential)
            or len(self._reached) == 1
        )

    def _is_below(self, rate: float) -> bool:
        return bool(self._queue.arrival_rate < rate * (1 - _ROUNDING))

    @once
    def _rule(self) -> tuple[float, str] | None:
        """The capacity and the reason for it, where it is known exactly."""
        queue, reached = self._queue, self._reached
        if not self._conserves_work:
            is_plain = queue.servers == 1 and not queue.theta[reached].any()
            if queue.preemption != "restart" or not is_plain:
                return None
            why = "Nobody switches, so restarts waste a known time"
            return _capacity_with_restarts(queue), why
        top, arrivals, rates = reached[0], queue.arrival_rates, queue.service_rates
        if np.ptp(self._speeds) == 0:
            return self._speeds[0], "Every customer is served at the same rate"
        if not queue.theta[reached].any():
            capacity = queue.servers * queue.arrival_rate / (arrivals / rates).sum()
            return capacity, "Nobody switches, so each class brings its own work"
        if queue.has_poisson_switches and queue.leads_to()[reached, top].all():
            label = self._labels[top]
            why = f"Class {label} can be reached from all, so a long queue is served at its rate"
            return self._speeds[0], why
        if queue.is_markovian and len(reached) == 2:
            low = reached[1]
            busy = _mean_busy(arrivals[top], rates[top], queue.theta[top, low], queue.servers)
            why = f"With downgrades only, class {self._labels[top]} keeps {busy:.6g} servers busy"
            return rates[top] * busy + rates[low] * (queue.servers - busy), why
        return None

    def _proposition(self) -> tuple[bool, str] | None:
        """Palmer et al.'s Proposition 1. A restart only wastes work, so its second half holds."""
        slowest, fastest = self._speeds.min(), self._speeds.max()
        if self._conserves_work and self._is_below(slowest):
            return True, f"Even the slowest class is served at {slowest:.6g}"
        if not self._is_below(fastest) and (
            self._conserves_work or self._queue.preemption == "restart"
        ):
            return False, f"Even the fastest class is served at only {fastest:.6g}"
        return None

    @once
    def capacity(self) -> float:
        rule = self._rule()
        return self._saturated_throughput() if rule is None else float(rule[0])

    def utilization(self) -> float:
        capacity = self.capacity()
        load = self._queue.arrival_rate / capacity if capacity else math.inf
        if isinstance(capacity, Estimate) and capacity:
            return Estimate(load, load * capacity.standard_error / capacity)
        return load

    def likely_utilization(self) -> float:
        """A guess that needs no simulation of its own, by which to size a chain or a run."""
        if self._rule() is None and self._proposition() is not None:
            return float(self._queue.arrival_rate / self._speeds.mean())
        return self.utilization()

    def _saturated_throughput(self) -> Estimate:
        """Simulate an endless backlog in the class that would be the first to be starved.

        A backlog settles in a set of classes that nobody leaves, and is served in the most urgent
        of them. Its switching then changes nothing, so it is left out.
        """
        queue, leads = self._queue, self._queue.leads_to()
        starved = max(leads[k].argmax() for k in self._reached if leads[leads[k], k].all())
        theta, arrival_rates = queue.theta.copy(), queue.arrival_rates.copy()
        theta[starved] = 0
        arrival_rates[starved] += 1.25 * queue.servers * queue.service_rates[starved]
        flooded = dataclasses.replace(queue, theta=theta, arrival_rates=arrival_rates)
        run = run_within_budget(flooded, _SATURATED_CUSTOMERS, self._seed)
        served, edges = np.histogram(run.departure, 32, (run.arrival[-1] / 5, run.arrival[-1]))
        return ratio_estimate(served, np.diff(edges))

    @once
    def _p_value(self) -> float:
        from statsmodels.tsa.stattools import adfuller

        run = run_within_budget(self._queue, _TESTED_CUSTOMERS, self._seed)
        times, numbers = number_in_system(run)
        # The test needs regular times, so it is given the mean number in each of many windows.
        areas = np.append(0, np.cumsum(numbers[:-1] * np.diff(times)))
        edges = np.linspace(0, run.arrival[-1], min(1000, len(run.arrival)) + 1)
        means = np.diff(np.interp(edges, times, areas)) / np.diff(edges)
        # From 0.15, statsmodels warns unless it is told which form of result to give.
        form = {"result_object": False} if "result_object" in signature(adfuller).parameters else {}
        return float(adfuller(means, autolag="BIC", **form)[1])

    def by_test(self) -> Stability:
        """The verdict of the augmented Dickey-Fuller test alone."""
        p_value = self._p_value()
        stable = p_value < _SIGNIFICANCE
        reason = (
            f"The augmented Dickey-Fuller test {'rejects' if stable else 'cannot reject'} that the "
            f"simulated number in the system drifts (p = {p_value:.2g}). This is an estimate."
        )
        return Stability(stable, self.capacity(), False, reason, p_value)

    def _is_capacity_clear(self) -> bool:
        capacity = self.capacity()
        error = capacity.standard_error if isinstance(capacity, Estimate) else 0
        return abs(self._queue.arrival_rate - capacity) >= _CLEAR * error

    def is_stable(self) -> bool:
        """The verdict alone, with no more simulation than it needs."""
        if self._rule() is None and (proven := self._proposition()) is not None:
            return proven[0]
        # The test can mistake a slow drift for none, so a clear capacity overrules it.
        if self._is_capacity_clear():
            return self._is_below(self.capacity())
        return self._p_value() < _SIGNIFICANCE

    def verdict(self) -> Stability:
        stable, capacity = self.is_stable(), self.capacity()
        side = "below" if self._is_below(capacity) else "not below"
        arrivals = f"arrival rate of {self._queue.arrival_rate:.6g}"
        if (rule := self._rule()) is not None:
            reason = f"{rule[1]}: the {arrivals} is {side} the capacity of {capacity:.6g}."
            return Stability(stable, capacity, True, reason)
        if (proven := self._proposition()) is not None:
            reason = f"{proven[1]}, against an {arrivals}. The capacity is an estimate."
            return Stability(stable, capacity, True, reason)
        test = self.by_test()
        side = side if self._is_capacity_clear() else "too near to tell from"
        reason = f"No exact rule applies. The {arrivals} is {side} the capacity of {capacity!r}."
        if self._queue.preemption == "restart" and not self._queue.service.is_bounded:
            reason += " Restarts of a rare long service can put the true capacity well below that."
        return Stability(stable, capacity, False, f"{reason} {test.reason}", test.p_value)
