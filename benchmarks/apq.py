"""The accumulating priority queue: exact waits against mpmath, and simulation against Ciw."""

import functools
import time
from collections.abc import Callable, Iterator

import ciw
import mpmath
import numpy as np

import fitq
from benchmarks.harness import Figure, seconds

TWO_CLASSES = {"arrival_rates": [0.9, 0.8], "server_rates": [1.2, 0.8], "b": [1, 0.5]}


def mpmath_sf(model: fitq.APQ, place: int, t: float) -> float:
    """P(W > t) by mpmath's Talbot inversion, from the textbook form of the transform.

    The model has no delay, and rates b that fall and are above 0.
    """
    arrivals, b = [mpmath.mpf(x) for x in model.arrival_rates], [mpmath.mpf(x) for x in model.b]
    mu, last = mpmath.fsum(model.server_rates), len(b) - 1

    def overtaking(k: int) -> mpmath.mpf:
        return sum(arrivals[j] * (1 - b[k + 1] / b[j]) for j in range(k + 1))

    def busy_period(s: mpmath.mpc, k: int) -> mpmath.mpc:
        rate, root = overtaking(k), mpmath.sqrt
        gap = root(s + (root(mu) - root(rate)) ** 2) * root(s + (root(mu) + root(rate)) ** 2)
        return 2 * mu / (s + mu + rate + gap)

    def wait(s: mpmath.mpc, k: int) -> mpmath.mpc:
        spare, above = mu - sum(arrivals), busy_period(s, k - 1)
        if k == last:
            return spare / (spare + s + overtaking(k - 1) * (1 - above))
        q, level = b[k + 1] / b[k], sum(arrivals[j] * b[k] / b[j] for j in range(k + 1))
        lower = {j: wait(s * b[j] / b[k], j) for j in range(k + 1, last + 1)}
        rate = spare + q * level * lower[k + 1] + sum(arrivals[j] * lower[j] for j in lower)
        return q * lower[k + 1] + rate * (busy_period(q * s, k) - above) / (s - level * (1 - above))

    tail = mpmath.invertlaplace(lambda s: (1 - wait(s, place)) / s, t, method="talbot")
    return model.metrics()["all_busy"] * float(tail)


class _AtServer(ciw.dists.Distribution):
    """A customer's work, divided by the rate of the server that the customer has."""

    def __init__(self, rates: tuple[float, ...], work: ciw.dists.Distribution) -> None:
        self._rates, self._work = rates, work

    def sample(self, t: float | None = None, ind: ciw.Individual | None = None) -> float:
        return self._work.sample() / self._rates[ind.server.id_number - 1]


def ciw_run(
    model: fitq.APQ, customers: int, work: list[ciw.dists.Distribution] | None = None
) -> ciw.Simulation:
    """Ciw's run of a model whose servers are tried in the order listed. `work` goes by class."""
    b, d = (dict(zip(model.classes, values, strict=True)) for values in (model.b, model.d))

    def highest_priority(waiting: list[ciw.Individual], now: float) -> ciw.Individual:
        def rank(x: ciw.Individual) -> tuple[float, int]:
            accrued = b[x.customer_class] * max(now - x.arrival_date - d[x.customer_class], 0)
            return accrued, -model.classes.index(x.customer_class)

        return max(waiting, key=rank)

    is_fifo = min(model.b) == max(model.b) > 0 and not any(model.d)
    work = work or [ciw.dists.Exponential(1)] * len(model.classes)
    network = ciw.create_network(
        arrival_distributions={
            label: [ciw.dists.Exponential(rate)]
            for label, rate in zip(model.classes, model.arrival_rates, strict=True)
        },
        service_distributions={
            label: [_AtServer(model.server_rates, each)]
            for label, each in zip(model.classes, work, strict=True)
        },
        number_of_servers=[model.servers],
        service_disciplines=[ciw.disciplines.FIFO if is_fifo else highest_priority],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    return simulation


def _milliseconds_each(work: Callable[[float], object], calls: int = 200) -> float:
    # Every call has a new argument, so that no remembered answer serves.
    draws = np.random.default_rng(0)
    return 1e3 * seconds(lambda: [work(x) for x in draws.uniform(0.2, 0.8, calls)]) / calls


def _point(model: fitq.APQ, x: float) -> float:
    return model.wait(1).cdf(6 * x)


def _new_point(model: fitq.APQ, x: float) -> float:
    return model.replace({"b.2": x, "utilization": x}).wait(1).cdf(3)


def _exact_figures() -> Iterator[Figure]:
    plain = fitq.APQ(**TWO_CLASSES, r="fastest")
    for kind, model, limit in (("", plain, 0.2), (" with a delay", plain.replace({"d.2": 2}), 1)):
        took = _milliseconds_each(functools.partial(_point, model))
        yield Figure(f"APQ: one CDF point{kind}", took, "ms", "class 1, model built", at_most=limit)
        took = _milliseconds_each(functools.partial(_new_point, model))
        yield Figure(f"APQ: a new model and one CDF point{kind}", took, "ms", "new b and load")

    ours = _milliseconds_each(functools.partial(_point, plain))
    peer = _milliseconds_each(lambda x: mpmath_sf(plain, 0, 6 * x), calls=10)
    yield Figure("APQ: one CDF point, speed over mpmath", peer / ours, "times", "Talbot, 15 digits")

    four = fitq.APQ(arrival_rates=[1, 2, 3, 2.5], server_rates=[2, 1], b=[1, 0.55, 0.2, 0.07])
    errors = []
    for model in (m.replace({"utilization": u}) for m in (plain, four) for u in (0.5, 0.85, 0.99)):
        for place, label in enumerate(model.classes):
            wait = model.wait(label)
            for t in wait.mean() * np.array([0.01, 1, 10]):
                with mpmath.workdps(25):
                    errors.append(abs(wait.sf(t) - mpmath_sf(model, place, t)))
    method = "2 and 4 classes, utilisation 0.5 to 0.99, against 25 digits"
    yield Figure("APQ: largest CDF error against mpmath", max(errors), "", method, at_most=1e-7)


def figures() -> Iterator[Figure]:
    yield from _exact_figures()
    model, customers = fitq.APQ(**TWO_CLASSES, r="fastest"), 1_000_000
    ours = customers / seconds(lambda: model.simulate(customers, seed=1), repeats=5)
    method = "two classes, two servers, fastest first, utilisation 0.85"
    yield Figure("APQ: simulate", ours / 1e6, "million customers/s", method)
    for peer, peer_model in (
        ("Ciw", model),
        ("Ciw's first come, first served", model.replace({"b.2": 1})),
    ):
        start = time.perf_counter()
        ciw_run(peer_model, 30_000)
        ratio = ours * (time.perf_counter() - start) / 30_000
        yield Figure(f"APQ: simulate, speed over {peer}", ratio, "times", method, at_least=500)
