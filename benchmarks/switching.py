"""The priority-switching queue: its chains against their targets, and simulation against Ciw."""

import itertools
import time
from collections.abc import Callable, Iterator

import ciw
import numpy as np

import fitq
from benchmarks.harness import Figure, in_fresh_process, seconds

ENDOSCOPY = fitq.Switching(
    arrival_rates=[0.463, 0], service_rates=[0.5, 0.5], theta=[[0, 3], [1, 0]]
)
BOUNDED = fitq.Switching(
    arrival_rates=[2 / 3, 1 / 3], service_rates=[1.5, 2.5], theta=[[0, 3], [1, 0]], bound=15
)
SCENARIOS = {"A": [2.5, 3.5], "B": [3.5, 2.5]}
QUESTIONS: dict[str, Callable[[fitq.Switching], float]] = {
    "mean_number.1": lambda model: model.metrics()["mean_number.1"],
    "mean_sojourn.2": lambda model: model.metrics()["mean_sojourn.2"],
    "wait(2).cdf(2)": lambda model: model.wait(2).cdf(2),
}


def fresh(model: fitq.Switching) -> fitq.Switching:
    """A copy that remembers no answers."""
    return fitq.Switching(**model.settings())


def chains() -> Iterator[Figure]:
    work, method = "Two switching classes at bound 15, every metric", "kernels loaded"
    took = seconds(lambda: dict(fresh(BOUNDED).metrics()))
    yield Figure(work, took, "s", method, at_most=0.3)
    script = f"dict(fitq.Switching(**{BOUNDED.settings()}).metrics())"
    took, peak = in_fresh_process("import fitq", script)
    yield Figure(f"{work}, from a cold start", took, "s", "imports and loading of kernels included")
    yield Figure(f"{work}: memory", peak, "MB", "the peak of a new process", at_most=300)

    took = seconds(lambda: fresh(ENDOSCOPY).metrics()["mean_number"])
    yield Figure("Endoscopy model, mean numbers", took, "s", method, at_most=2)
    took = seconds(lambda: dict(fresh(ENDOSCOPY).metrics()), repeats=1)
    yield Figure("Endoscopy model, every metric", took, "s", method, at_most=15)
    error = abs(ENDOSCOPY.metrics()["mean_number"] / (0.463 / 0.037) - 1)
    yield Figure("Endoscopy model, error in the total", error, "", "against M/M/1", at_most=1e-6)


def sweeps() -> Iterator[Figure]:
    grid = [[[0, down], [up, 0]] for down, up in itertools.product([0, 1, 2, 3], repeat=2)]
    for (scenario, rates), (question, ask) in itertools.product(
        SCENARIOS.items(), QUESTIONS.items()
    ):
        model = fitq.Switching(arrival_rates=[1, 1], service_rates=rates)

        def sweep(model: fitq.Switching = model, ask: Callable[..., float] = ask) -> list[float]:
            return [ask(model.replace({"theta": theta})) for theta in grid]

        took = 1000 * seconds(sweep, repeats=1) / len(grid)
        method = "the mean over θ from 0 to 3, with no bound"
        yield Figure(f"Switching scenario {scenario}, one {question}", took, "ms", method)


def ciw_speed(customers: int, seed: int) -> float:
    exponential = ciw.dists.Exponential
    network = ciw.create_network(
        arrival_distributions={"1": [exponential(0.463)], "2": [None]},
        service_distributions={"1": [exponential(0.5)], "2": [exponential(0.5)]},
        number_of_servers=[1],
        priority_classes=({"1": 0, "2": 1}, ["resample"]),
        class_change_time_distributions={"1": {"2": exponential(3)}, "2": {"1": exponential(1)}},
    )
    ciw.seed(seed)
    start = time.perf_counter()
    ciw.Simulation(network).simulate_until_max_customers(customers)
    return customers / (time.perf_counter() - start)


def simulation() -> Iterator[Figure]:
    work = "Simulating the endoscopy model"
    ours = 1_000_000 / seconds(lambda: ENDOSCOPY.simulate(1_000_000, seed=1))
    theirs = float(np.median([ciw_speed(10_000, seed) for seed in range(3)]))
    yield Figure(work, ours, "customers/s", "1,000,000 customers, with 38 switches each")
    yield Figure(f"{work} in Ciw", theirs, "customers/s", "the median of 3 runs of 10,000")
    yield Figure(f"{work}, against Ciw", ours / theirs, "times", "in the same run", at_least=300)
    took = seconds(lambda: [ENDOSCOPY.simulate(169, seed) for seed in range(1000)])
    yield Figure(f"{work} for 169 customers", 1000 * took, "µs", "the mean of 1,000 seeds")


def figures() -> Iterator[Figure]:
    yield from chains()
    yield from sweeps()
    yield from simulation()
