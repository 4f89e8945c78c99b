"""Many unequal servers: dispatch, Cooper's recursion and the loss system."""

from collections.abc import Callable, Iterator

import numpy as np

import fitq
from benchmarks.harness import Figure, seconds

_DRAWS = np.random.default_rng(0)


def _every_metric(build: Callable[[np.ndarray], fitq.Model], servers: int) -> float:
    # New rates each time, so that no remembered answer serves.
    return seconds(lambda: dict(build(_DRAWS.uniform(0.5, 2, servers)).metrics()))


def _dispatched(r: float | str) -> Callable[[np.ndarray], fitq.APQ]:
    return lambda rates: fitq.APQ(arrival_rates=[0.9 * rates.sum()], server_rates=rates, r=r)


def _loss(rates: np.ndarray) -> fitq.Loss:
    return fitq.Loss(arrival_rate=rates.sum(), server_rates=rates, eligibility=0.05)


def figures() -> Iterator[Figure]:
    method = "every metric, rates from 0.5 to 2"
    for work, build, servers, limit in (
        ("200 unequal servers, fastest first", _dispatched("fastest"), 200, 0.2),
        ("16 unequal servers, r = 1", _dispatched(1), 16, 2),
        ("A loss system of 5,000 unequal servers", _loss, 5000, 0.5),
    ):
        yield Figure(work, _every_metric(build, servers), "s", method, at_most=limit)

    equal = {"arrival_rate": 990, "server_rates": [1] * 1000}
    cooper = fitq.Ordered(**equal, waiting_room=0).metrics()["loss"]
    error = abs(cooper / fitq.Loss(**equal).metrics()["loss"] - 1)
    work = "Cooper's recursion: relative error"
    yield Figure(work, error, "", "1,000 equal servers, against Erlang B", at_most=1e-7)

    four = {"arrival_rate": 4, "server_rates": [2, 1.5, 1, 0.5]}
    for model in (fitq.Ordered(**four, abandonment=0.1), fitq.Loss(**four, eligibility=0.5)):
        rate = model.customers / seconds(model.simulate) / 1e6
        yield Figure(f"{type(model).__name__}: simulate", rate, "million customers/s", "4 servers")
