"""The choice rule's intervals and test of change, over many lists from a separate simulator."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from fitq.jobs.fit.choice.change import find_changes
from fitq.jobs.fit.choice.estimation import fit_choice
from tests.jobs.choice.lists import (
    CLASS_ODDS,
    MALE_ODDS,
    STRICTNESS,
    halved_at_mid_list,
    halved_with_a_target,
    plain_list,
    switching_list,
)

LISTS = 200
TRUE = {
    "odds.sex.M": ("a real covariate", math.log(MALE_ODDS)),
    "odds.rural.yes": ("a null one, commoner in one class and when the list is long", 0.0),
    "strictness": ("strictness", STRICTNESS),
    "class_odds.Routine": ("a class's odds", math.log(CLASS_ODDS[2])),
}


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
    found = []
    for seed in range(LISTS // 2):
        records = plain_list(seed, score=halved_with_a_target)
        found.append(bool(find_changes(fit_choice(records), records).changes))
    work = "The halving found, where priority also jumps at four weeks"
    yield Figure(work, 100 * np.mean(found), "%", f"{len(found)} synthetic lists of 4,000")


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
