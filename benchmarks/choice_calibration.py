"""The choice rule's intervals and test of change, over many lists from a separate simulator."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import fitq
from benchmarks.harness import Figure
from fitq.jobs.fit.choice.change import find_changes
from fitq.jobs.fit.choice.estimation import fit_choice
from fitq.records.covariates import CategoricalCovariate
from fitq.records.waiting_list import WaitingList
from tests.jobs.choice.lists import (
    CLASS_ODDS,
    MALE_ODDS,
    STRICTNESS,
    halved_at_mid_list,
    plain_list,
)

LISTS = 200
TRUE = {
    "odds.sex.M": ("a real covariate", math.log(MALE_ODDS)),
    "odds.rural.yes": ("a null one, commoner in one class and when the list is long", 0.0),
    "strictness": ("strictness", STRICTNESS),
    "class_odds.Routine": ("a class's odds", math.log(CLASS_ODDS[2])),
}


def switching_list(seed: int) -> WaitingList:
    """Under another rule, with the same kind of null covariate."""
    rates = {"theta.Routine.Soon": 0.02, "theta.Soon.Urgent": 0.02, "theta.Urgent.Soon": 0.01}
    classes = {"Urgent": 2, "Soon": 3, "Routine": 5}
    records = fitq.generate(4000, "switching", rates, classes=classes, seed=seed)
    arrival, gone = records.arrival, np.sort(records.service)
    size = np.searchsorted(arrival, arrival) - np.searchsorted(gone, arrival)
    chance = 0.1 + 0.25 * (records.priority == 2) + 0.35 * (size > np.median(size))
    codes = np.random.default_rng(seed).binomial(1, chance)
    return replace(records, covariates=(CategoricalCovariate("rural", codes, ("no", "yes"), "no"),))


def under_another_rule() -> Iterator[Figure]:
    covered, odds, alarms = [], [], []
    for records in map(switching_list, range(LISTS)):
        fit = fit_choice(records)
        interval = fit.intervals["odds.rural.yes"]
        covered.append(interval.low <= 0 <= interval.high)
        odds.append(fit.values["odds.rural.yes"])
        alarms.append(bool(find_changes(fit, records).changes))
    method = f"{LISTS} synthetic lists of 4,000; its mean odds ratio is {np.mean(odds):.2f}"
    work = "Coverage for the null covariate, where the true rule is `switching`"
    yield Figure(work, 100 * np.mean(covered), "%", method)
    yield Figure("A change reported there", 100 * np.mean(alarms), "%", "The same lists")


def figures() -> Iterator[Figure]:
    covered, alarms, found, named, dated = [], [], [], [], []
    for seed in range(LISTS):
        records = plain_list(seed)
        fit = fit_choice(records)
        intervals = fit.intervals
        covered.append([intervals[n].low <= x <= intervals[n].high for n, (_, x) in TRUE.items()])
        alarms.append(bool(find_changes(fit, records).changes))

        records = plain_list(LISTS + seed, score=halved_at_mid_list)
        changes = find_changes(fit_choice(records), records).changes
        found.append(bool(changes))
        if changes:
            named.append(changes[0].name == "class_odds.Soon")
            dated.append(changes[0].earliest <= records.arrival[-1] / 2 <= changes[0].latest)

    method = f"{LISTS} synthetic lists of 4,000"
    for (what, _), share in zip(TRUE.values(), np.mean(covered, axis=0), strict=True):
        yield Figure(f"Coverage for {what}", 100 * share, "%", method, at_least=91, at_most=99)
    yield Figure("A change reported where there is none", 100 * np.mean(alarms), "%", method, 8)
    work = "A halving of one class's odds at mid-list, found"
    yield Figure(work, 100 * np.mean(found), "%", method, at_least=90)
    yield Figure("That class named first", 100 * np.mean(named), "%", "Of those found")
    yield Figure("The true date within the interval", 100 * np.mean(dated), "%", "Of those found")
    yield from under_another_rule()
