"""The cost of an allocation, against that of the best plan by exhaustive search."""

from collections.abc import Iterator

import numpy as np

import fitq
from benchmarks.harness import Figure
from benchmarks.hospital_accuracy import QUIET, forecast, target
from tests.exhaustive import cheapest
from tests.hospitals import Hospital, monthly_totals, random_specialties

FIRST, SECOND = "Orthopaedics", "Eyes"


def _ratio(number: int, has_rows: bool) -> float:
    random = np.random.default_rng(number)
    specialties = random_specialties(200 + number, 2, int(has_rows), 14 if has_rows else 25)
    export = Hospital.started(specialties, 70, number).export()
    prices = {
        FIRST: random.integers(1, 6, 1 + has_rows).tolist(),
        SECOND: [int(random.integers(1, 6))],
    }
    if has_rows:
        study = forecast(export, futures=40, reading={"stage_end": "clinic_date"})
        limits = {f"{FIRST}.1": 5, f"{FIRST}.2": 5, f"{FIRST}.extra": 0}
        limits |= {f"{SECOND}.extra": 2, f"{SECOND}.reserved": 6}
        ranges = {
            FIRST: {(stage, "reserved_slots"): range(6) for stage in (1, 2)},
            SECOND: {(1, "extra_slots"): range(3), (1, "reserved_slots"): range(7)},
        }
    else:
        study, limits = forecast(monthly_totals(export)), {"extra": 6, "reserved": 60}
        levers = {(1, "extra_slots"): range(0, 7, 3), (1, "reserved_slots"): range(61)}
        ranges = {FIRST: levers, SECOND: levers}
    usual = study.result["at_horizon"]["share_within"]["median"]
    share = round(usual + random.uniform(0.1, 0.4) * (1 - usual), 3)
    plan = fitq.allocate(study, target(share), costs=prices, limits=limits, **QUIET)
    return plan.value / cheapest(study.model, share, 0.8, prices, ranges)


def figures() -> Iterator[Figure]:
    for has_rows, cases, what in ((False, 10, "totals"), (True, 10, "rows, one with two stages")):
        ratios = [_ratio(number, has_rows) for number in range(cases)]
        work = f"Two lists from {what}: cost against the best plan"
        method = f"{cases} synthetic cases, on the same futures"
        yield Figure(f"{work}, mean", np.mean(ratios), "×", method)
        yield Figure(f"{work}, worst", max(ratios), "×", method, at_most=1.1)
