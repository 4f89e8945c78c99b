"""Synthetic lists. The plain simulator of the choice rule shares no code with fitq's."""

from dataclasses import replace

import numpy as np

import fitq
from fitq.records.covariates import CategoricalCovariate, NumericCovariate
from fitq.records.waiting_list import WaitingList

CLASSES = ("Urgent", "Soon", "Routine")
CLASS_ODDS = np.array([1, 0.3, 0.1])
STRICTNESS, MALE_ODDS = 1.5, 0.7


def usual_score(patients, waited, progress):
    """`progress` is the share of the list's days that have passed."""
    class_odds = CLASS_ODDS[patients["priority"]]
    return np.log(class_odds * (1 + waited) ** STRICTNESS * MALE_ODDS ** patients["male"])


def halved_at_mid_list(patients, waited, progress):
    is_halved = (patients["priority"] == 1) & (progress >= 0.5)
    return usual_score(patients, waited, progress) + np.log(0.5) * is_halved


def halved_with_a_target(patients, waited, progress):
    return halved_at_mid_list(patients, waited, progress) + 2.5 * (waited >= 28)


def plain_list(
    seed,
    size=4000,
    score=usual_score,
    *,
    per_day=6,
    backlog=150,
    noise=1.0,
    covariates=("sex", "rural"),
):
    """Each day's slots go to the highest scores plus Gumbel noise. A few patients give up.

    The backlog swings through the year. Being rural has no effect, but is commoner among routine
    patients and when the list is long.
    """
    random = np.random.RandomState(seed)  # whose stream NumPy will never change
    days = round(size / per_day)
    arrival = np.sort(random.randint(days, size=size)).astype(float)
    priority = random.choice(3, size, p=[0.2, 0.3, 0.5])
    usual_backlog = backlog * (1 + 0.5 * np.sin(np.arange(days) / 58))
    is_long = usual_backlog[arrival.astype(int)] > backlog
    patients = np.zeros(size, [("priority", int), ("male", int), ("rural", int), ("age", float)])
    patients["priority"], patients["male"] = priority, random.rand(size) < 0.5
    patients["rural"] = random.rand(size) < 0.1 + 0.25 * (priority == 2) + 0.35 * is_long
    patients["age"] = random.randint(40, 90, size)
    service, removal = np.full((2, size), np.nan)
    for day in range(days):
        waiting = np.flatnonzero((arrival <= day) & np.isnan(service) & np.isnan(removal))
        slots = random.poisson(per_day * min(len(waiting) / usual_backlog[day], 1.5))
        scores = score(patients[waiting], day - arrival[waiting], day / days)
        ranked = waiting[np.argsort(-scores - noise * random.gumbel(size=len(waiting)))]
        service[ranked[:slots]] = day
        removal[ranked[slots:][random.rand(len(ranked[slots:])) < 0.003]] = day
    known = {
        "sex": CategoricalCovariate("sex", patients["male"].copy(), ("F", "M"), "F"),
        "rural": CategoricalCovariate("rural", patients["rural"].copy(), ("no", "yes"), "no"),
        "age": NumericCovariate("age", patients["age"].copy()),
    }
    return WaitingList(
        arrival=arrival,
        service=service,
        removal=removal,
        is_removed=~np.isnan(removal),
        priority=priority,
        classes=CLASSES,
        covariates=tuple(known[name] for name in covariates),
        tick=1.0,
        time_unit="days",
        origin="2024-01-01T00:00:00",
    )


def switching_list(seed):
    """Under another rule, with the same kind of null covariate."""
    rates = {"theta.Routine.Soon": 0.02, "theta.Soon.Urgent": 0.02, "theta.Urgent.Soon": 0.01}
    classes = {"Urgent": 2, "Soon": 3, "Routine": 5}
    records = fitq.generate(4000, "switching", rates, classes=classes, seed=seed)
    arrival, gone = records.arrival, np.sort(records.service)
    size = np.searchsorted(arrival, arrival) - np.searchsorted(gone, arrival)
    chance = 0.1 + 0.25 * (records.priority == 2) + 0.35 * (size > np.median(size))
    codes = np.random.default_rng(seed).binomial(1, chance)
    return replace(records, covariates=(CategoricalCovariate("rural", codes, ("no", "yes"), "no"),))
