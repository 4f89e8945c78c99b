"""Answers to random staffing problems, checked by a separate simulator and a separate search.

Set FITQ_BENCH_CACHE to a folder to keep each problem's outcome, so that a run can be resumed.
"""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numba import njit
from scipy.optimize import differential_evolution, minimize

import fitq
from benchmarks.harness import Figure
from fitq.numerics.arrays import Floats, Integers

PROBLEMS = 20
MEAN_SERVICE = 15.0
RUN = 2_000_000  # customers
LONG_RUNS = 10


@dataclass(frozen=True)
class Department:
    rates: Floats
    cv: float
    times: Floats
    shares: Floats

    @classmethod
    def random(cls, number: int) -> "Department":
        rng = np.random.default_rng([2026, number])
        mix = rng.dirichlet([2, 10, 20, 15, 5])
        times = np.array([4, 7, 24, 39, 56]) * rng.uniform(0.3, 0.8) * rng.uniform(0.8, 1.25, 5)
        shares = np.array([0.9, 0.95, 0.9, 0.85, 0.8]) + rng.uniform(-0.03, 0.03, 5)
        return cls(mix * rng.uniform(4, 14) / MEAN_SERVICE, (0.5, 2.0)[number % 2], times, shares)

    @property
    def least_stable(self) -> int:
        return math.floor(self.rates.sum() * MEAN_SERVICE) + 1


@njit
def _starts(arrival: Floats, service: Floats, servers: int) -> Floats:
    """When each service starts. That does not depend on who gets it."""
    free, starts = np.zeros(servers), np.empty(len(arrival))
    for turn in range(len(arrival)):
        server = free.argmin()
        starts[turn] = max(free[server], arrival[turn])
        free[server] = starts[turn] + service[turn]
    return starts


@njit
def _shares(starts: Floats, arrivals: Floats, first: Integers, b: Floats, times: Floats) -> Floats:
    """Give each start to the head of a class. `arrivals` is by class, each ending in infinity."""
    head, served, in_time = first.copy(), np.zeros(len(b)), np.zeros(len(b))
    for turn in range(len(starts)):
        best, chosen = -1.0, 0
        for k in range(len(b)):
            waited = starts[turn] - arrivals[head[k]]
            if waited >= 0 and b[k] * waited > best:
                best, chosen = b[k] * waited, k
        if turn > len(starts) // 50:
            served[chosen] += 1
            in_time[chosen] += starts[turn] - arrivals[head[chosen]] <= times[chosen]
        head[chosen] += 1
    return in_time / served


class Run:
    """One run's random numbers, on which any rates can be tried."""

    def __init__(self, problem: Department, servers: int, customers: int, seed: list[int]) -> None:
        rng, total, self.problem = np.random.default_rng(seed), problem.rates.sum(), problem
        arrival = np.cumsum(rng.exponential(1 / total, customers))
        variance = math.log(1 + problem.cv**2)
        service = MEAN_SERVICE * rng.lognormal(-variance / 2, math.sqrt(variance), customers)
        classes = rng.choice(5, customers, p=problem.rates / total)
        queues = [np.append(arrival[classes == k], np.inf) for k in range(5)]
        self.first = np.cumsum([0, *map(len, queues[:-1])])
        self.arrivals, self.starts = np.concatenate(queues), _starts(arrival, service, servers)

    def margins(self, b: Floats) -> Floats:
        shares = _shares(self.starts, self.arrivals, self.first, b, self.problem.times)
        return np.asarray(shares - self.problem.shares)

    def shortfall(self, log_ratios: Floats) -> float:
        return float(-self.margins(_rates(log_ratios)).min())


def _rates(log_ratios: Floats) -> Floats:
    """Rates from the logarithms of the ratios of neighbours, each at most the first."""
    return np.minimum(np.exp(np.cumsum(np.append(0, log_ratios))), 1)


def long_run(problem: Department, servers: int, rules: list[Floats], seed: int) -> list[float]:
    """Each rule's smallest margin."""
    runs = (Run(problem, servers, RUN, [seed, servers, n]) for n in range(LONG_RUNS))
    means = np.mean([[run.margins(b) for b in rules] for run in runs], axis=0)
    return list(map(float, means.min(axis=1)))


def thorough_search(problem: Department, servers: int, seed: int) -> Floats:
    """Differential evolution on a short run, then Nelder-Mead on a longer one."""
    short, longer = (Run(problem, servers, n, [seed, n]) for n in (150_000, RUN))
    rough = differential_evolution(
        short.shortfall, [(-7, 1)] * 4, popsize=8, maxiter=25, polish=False, rng=seed
    )
    simplex = np.vstack([rough.x, rough.x + 0.4 * np.eye(4)])
    fine = minimize(
        longer.shortfall,
        rough.x,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": 100},
    )
    return _rates(fine.x)


@dataclass(frozen=True)
class Outcome:
    servers: int
    least_stable: int
    is_undecided: bool
    margin: float  # the smallest, in a long run of the answer
    rule_margin: float | None  # the same for its rule in round numbers
    fewer_margin: float | None  # the same for the best found with one server fewer, if stable


def check(number: int) -> Outcome:
    problem = Department.random(number)
    queue = fitq.APQ(
        arrival_rates=problem.rates.tolist(),
        server_rates=[1 / MEAN_SERVICE],
        service={"name": "lognormal", "cv": problem.cv},
    )
    targets = [fitq.Target(k + 1, problem.times[k], problem.shares[k]) for k in range(5)]
    vary = {"servers": (1, 30), "b": (0, 1)}
    study = fitq.tune(queue, vary, targets=targets, minimize="servers", seed=number, workers=1)
    servers, policy = study.parameters["servers"], study.result["policy"]
    models = [study.model, *([study.model.replace(policy["parameters"])] if policy else [])]
    margin, *rule_margin = long_run(problem, servers, [np.array(x.b) for x in models], number)
    fewer = None
    if servers > problem.least_stable:
        best = thorough_search(problem, servers - 1, number)
        [fewer] = long_run(problem, servers - 1, [best], number)
    is_undecided = study.result["staffing"]["one_fewer"]["verdict"] == "undecided"
    rule = rule_margin[0] if policy else None
    return Outcome(servers, problem.least_stable, is_undecided, margin, rule, fewer)


def outcome(number: int) -> Outcome:
    if "FITQ_BENCH_CACHE" not in os.environ:
        return check(number)
    path = Path(os.environ["FITQ_BENCH_CACHE"]) / f"staffing-{number}.json"
    if not path.exists():
        path.write_text(json.dumps(asdict(check(number))))
    return Outcome(**json.loads(path.read_text()))


def figures() -> Iterator[Figure]:
    found, unit = [outcome(number) for number in range(PROBLEMS)], f"of {PROBLEMS}"
    long = f"{LONG_RUNS * RUN:,} customers in a separate simulator"
    yield Figure(
        "Staffing problems that need more than the least stable count",
        sum(each.servers > each.least_stable for each in found),
        unit,
        "five synthetic classes, lognormal service of cv 0.5 or 2",
        at_least=PROBLEMS // 2 + 1,
    )
    confirmed = sum(each.margin >= 0 for each in found)
    yield Figure(
        "Staffing answers that meet every target", confirmed, unit, long, at_least=PROBLEMS
    )
    yield Figure(
        "Staffing answers said to be the fewest where one server fewer works",
        sum((each.fewer_margin or -1) >= 0 and not each.is_undecided for each in found),
        unit,
        "differential evolution, then Nelder-Mead, then the same long run",
        at_most=0,
    )
    undecided = sum(each.is_undecided for each in found)
    yield Figure("Staffing answers with one server fewer undecided", undecided, unit, at_most=4)
    rules = [each.rule_margin for each in found if each.rule_margin is not None]
    yield Figure("Staffing answers with a rule in round numbers", len(rules), unit)
    missed = sum(margin < 0 for margin in rules)
    yield Figure("Those rules that miss a target", missed, f"of {len(rules)}", long, at_most=0)
