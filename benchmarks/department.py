"""The speed of a department's simulation, and of the search for a roster."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

import fitq
from benchmarks.harness import Figure, in_fresh_process
from tests.departments import in_ciw, two_clinics

_SETUP = """
import fitq
from benchmarks.department import *
from tests.departments import *
fitq.staff(reference_department(customers=1000), reference_targets(False))  # loads the kernels
"""
CALL_TARGETS = [
    fitq.Target(1, within="20 seconds", share=0.8, every_period=True),
    fitq.Target(2, within="60 seconds", share=0.8, every_period=True),
]


def call_centre_week() -> fitq.Department:
    """A synthetic week of half-hours, which needs about 100 agents at its peak."""
    day, half_hour = np.divmod(np.arange(336), 48)
    daytime = np.sin(np.pi * np.clip((half_hour / 2 - 6) / 17, 0, 1)) ** 1.5
    demand = (0.12 + daytime) / 1.12 * np.where(day < 5, 1, 0.6)
    return fitq.Department(
        arrival_rates=[6.7 * demand, 19 * demand],
        period=30,
        roster=100,
        mean_service=[5, 3.8],
        service={"name": "lognormal", "cv": 1},
        mean_patience=[6, 4],
        b=[1, 0.4],
        time_unit="minutes",
    )


def _rate(count_customers) -> float:
    """The most customers a second of processor time, in three runs."""
    rates = []
    for _ in range(3):
        start = time.process_time()
        rates.append(count_customers() / (time.process_time() - start))
    return max(rates)


def figures() -> Iterator[Figure]:
    model, seeds = two_clinics(), itertools.count()

    def simulate() -> int:
        dict(model.with_seed(next(seeds)).metrics())
        return model.customers

    ours, theirs = _rate(simulate), _rate(lambda: len(in_ciw(model, cycles=200)))
    method = "two classes, a roster, Erlang service, patience and a delay; every metric"
    yield Figure("Department, simulated", ours / 1e6, "million customers/s", method)
    yield Figure("The same, against Ciw", ours / theirs, "times as fast", "one core", at_least=200)

    work = "assert fitq.staff(reference_department(), reference_targets()).feasible"
    took, _ = in_fresh_process(_SETUP, work)
    method = "three classes, 24 hours, every target in every hour"
    yield Figure("Roster of the reference department", took, "s", method, at_most=30)

    work = (
        "study = fitq.staff(call_centre_week(), CALL_TARGETS)\n"
        "assert study.feasible and study.model.servers >= 100, study.model.servers"
    )
    took, peak = in_fresh_process(_SETUP, work)
    method = "two classes, both targets in every half-hour"
    yield Figure("Roster of a week of half-hours with 100 agents", took, "s", method, at_most=120)
    yield Figure("Its peak memory", peak, "MB", at_most=1024)
