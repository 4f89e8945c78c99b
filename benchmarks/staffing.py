"""The time that a simulated staffing question takes."""

from collections.abc import Iterator

from benchmarks.harness import Figure, in_fresh_process

_SETUP = """
import fitq
queue = fitq.APQ(
    arrival_rates=[0.0121, 0.1025, 0.2532, 0.1809, 0.0543],
    server_rates=[1 / 15],
    service={"name": "lognormal", "cv": 1},
)
limits = zip([4, 7, 24, 39, 56], [0.9, 0.95, 0.9, 0.85, 0.8])
targets = [fitq.Target(label, *limit) for label, limit in enumerate(limits, 1)]
queue.replace({"servers": 12, "customers": 100_000}).wait(1).cdf(4)  # compiles the simulator
"""
_WORK = """
study = fitq.tune(queue, {"servers": (1, 20), "b": (0, 1)}, targets=targets, minimize="servers")
assert study.feasible and study.parameters["servers"] == 10, study.parameters
"""


def figures() -> Iterator[Figure]:
    took, _ = in_fresh_process(_SETUP, _WORK)
    method = "lognormal service, `servers` and four rates, with its ranges and round-number rule"
    yield Figure("The fewest servers for five simulated classes", took, "s", method, at_most=30)
