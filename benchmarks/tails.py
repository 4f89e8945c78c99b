"""The accuracy of waits with a service time by class, of far quantiles, and of standard errors."""

import math
from collections.abc import Iterator
from unittest import mock

import mpmath
import numpy as np

import fitq
from benchmarks.apq import mpmath_sf
from benchmarks.harness import Figure
from fitq.diagnostics import collecting_diagnostics
from fitq.models.apq import one_server

WORK = [2.5, 0.6, 1.3]
THREE = fitq.APQ(arrival_rates=[0.1, 0.25, 0.3], server_rates=[1], work=WORK)
RULES = ([1, 0.5, 0.2], [1, 0, 0], [1, 0.03, 0.001], [1, 1, 1])
SEEDS = 200


def erlangs_cdf(load: float, t: float) -> float:
    """P(W ≤ t) in the M/D/1 queue."""
    with mpmath.workdps(60):
        gaps = [load * (k - mpmath.mpf(t)) for k in range(int(t) + 1)]
        terms = (x**k / math.factorial(k) * mpmath.exp(-x) for k, x in enumerate(gaps))
        return float((1 - load) * mpmath.fsum(terms))


def _one_class_error() -> float:
    times = [0.01, 0.5, 0.99, 0.999, 1, 1.001, 1.01, 1.5, 2, 3, 7.3, 30]
    errors = []
    for load in (0.1, 0.5, 0.9, 0.99):
        wait = fitq.APQ(arrival_rates=[load], server_rates=[1], service="deterministic").wait(1)
        errors += [abs(wait.cdf(t) - erlangs_cdf(load, t)) for t in times]
    return max(errors)


def _inversion_error(service: object, rules: tuple[list[float], ...] = RULES) -> float:
    """Against the same transform with many more terms, at the times where the curve bends."""
    times, errors = np.array([0.01, 0.3, *WORK, 1.2, 1.9, 1.301, 20]), []
    for changes in ({"b": b, "utilization": load} for b in rules for load in (0.5, 0.95)):
        model = THREE.replace(changes | {"service": service})
        found = [model.wait(label).cdf(times) for label in model.classes]
        with mock.patch.multiple(one_server, TERMS=500, TERMS_FOR_KINKS=8000):
            finer = model.with_seed(1)
            errors += [abs(finer.wait(k + 1).cdf(times) - x).max() for k, x in enumerate(found)]
    return max(errors)


def _far_quantile_error() -> float:
    errors = []
    for load in (0.2, 0.9, 0.99):
        model = THREE.replace({"work": None, "b": RULES[0], "utilization": load})
        for place, beyond in ((k, 2.0**-n) for k in range(3) for n in (20, 35, 50)):
            t = model.wait(place + 1).ppf(1 - beyond)
            with mpmath.workdps(50):
                errors.append(abs(mpmath_sf(model, place, t) / beyond - 1))
    return max(errors)


def _misses(cv: float) -> tuple[int, int]:
    """How many runs miss the true mean wait by 3 standard errors, and how many do so unwarned."""
    service, truth = {"name": "lognormal", "cv": cv}, (1 + cv**2) / 2
    # A room that never fills makes the model simulate what Pollaczek and Khinchine's formula gives.
    queue = fitq.Ordered(
        arrival_rate=0.5, server_rates=[1], service=service, waiting_room=100_000, customers=100_000
    )
    missed = unwarned = 0
    for seed in range(SEEDS):
        with collecting_diagnostics() as warnings:
            mean = queue.with_seed(seed).metrics()["mean_wait"]
        is_miss = abs(mean - truth) > 3 * mean.standard_error
        missed, unwarned = missed + is_miss, unwarned + (is_miss and not warnings)
    return missed, unwarned


def figures() -> Iterator[Figure]:
    work = "APQ on one server, largest CDF error"
    method = "Against Erlang's formula, at and between the kinks; utilisation 0.1 to 0.99"
    yield Figure(f"{work}: M/D/1", _one_class_error(), "", method, at_most=1e-6)
    method = "Three classes, four rules, utilisation 0.5 and 0.95; against many more terms"
    smooth = [{"name": "gamma", "shape": shape} for shape in (100, 0.3, 4)]
    yield Figure(f"{work}: gamma by class", _inversion_error(smooth), "", method, at_most=1e-6)
    yield Figure(f"{work}: deterministic by class", _inversion_error("deterministic"), "", method)
    method = "Tails of 1e-6 to 1e-15, three classes, against mpmath at 50 digits"
    error = _far_quantile_error()
    yield Figure(
        "APQ: relative error of the tail at a far quantile", error, "", method, at_most=1e-5
    )
    for cv in (0.5, 1.5, 3, 10):
        missed, unwarned = _misses(cv)
        method = f"M/G/1 at 0.5, {SEEDS} runs of 100,000; {missed} missed, warned or not"
        work = f"Simulated means 3 errors off with no warning: lognormal, cv {cv}"
        yield Figure(work, 100 * unwarned / SEEDS, "%", method, at_most=5)
