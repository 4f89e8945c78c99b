"""Fits of lists that the fitted rule did not make, or whose patients give up."""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

import fitq
from benchmarks.harness import Figure

CLASSES = {"1": 0.3, "2": 0.7}
# A strict scheduler and a loose one, each with b of about 0.4.
CHOICE_RULES = [{"strictness": 4, "class_odds.2": 0.025}, {"strictness": 2, "class_odds.2": 0.16}]
CHOICE_LISTS, PATIENCE_LISTS = 80, 20
TRUE_RATES = {"b.2": 0.4, "b.3": 0.2}
WEIBULL = {"classes": {"1": 2, "2": 3, "3": 5}, "mean_patience": 37, "patience_shape": 3}


def on_a_choice_list(seed: int, rule: dict[str, float]) -> tuple[float, float, float, bool]:
    records = fitq.generate(2000, "choice", rule, classes=CLASSES, backlog=40, seed=seed)
    study = fitq.fit(records, "apq", seed=seed, workers=1, replicates=6, progress=False)
    return study.parameters["b.2"], *study.intervals["b.2"], study.result["widened"]


def with_weibull_patience(seed: int) -> tuple[float, float, float, float, bool]:
    records, more = (
        fitq.generate(4000, "apq", TRUE_RATES, capacity=capacity, seed=seed, **WEIBULL)
        for capacity in (1, 1.1)
    )
    study = fitq.fit(records, "apq", seed=seed, workers=1, progress=False)
    what_if = study.model.replace({"capacity": 1.1}).metrics()["mean_wait"]
    spans = [(study.intervals[name], true) for name, true in TRUE_RATES.items()]
    return (
        records.removed / len(records),
        max(abs(study.parameters[name] / true - 1) for name, true in TRUE_RATES.items()),
        abs(what_if / more.mean_wait - 1),
        np.mean([low <= true <= high for (low, high), true in spans]),
        study.result["rejected"],
    )


def widened(parallel: Parallel, rule: dict[str, float]) -> Iterator[Figure]:
    found = parallel(delayed(on_a_choice_list)(seed, rule) for seed in range(CHOICE_LISTS))
    estimates, low, high, is_widened = np.transpose(found)
    covered = np.mean((low <= estimates.mean()) & (estimates.mean() <= high))
    width = np.median(high - low) / np.ptp(np.quantile(estimates, [0.025, 0.975]))
    yield Figure(
        f"`apq` on `choice` lists of strictness {rule['strictness']}: intervals that cover the "
        "mean estimate",
        100 * covered,
        "%",
        f"{CHOICE_LISTS} synthetic lists of 2,000, of which {is_widened.sum():.0f} were widened",
        at_least=85,
    )
    method = "The same lists"
    yield Figure("Their median width, over the estimates' 95% range", width, "times", method, 2)


def patience(parallel: Parallel) -> Iterator[Figure]:
    found = parallel(delayed(with_weibull_patience)(seed) for seed in range(PATIENCE_LISTS))
    leaving, rates, what_ifs, covered, rejected = 100 * np.transpose(found)
    method = f"{PATIENCE_LISTS} synthetic lists of 4,000, from which {leaving.mean():.0f}% leave"
    yield Figure("Weibull patience of shape 3: the worst error in b", rates.max(), "%", method, 5)
    method = "The same lists"
    yield Figure(
        "The worst error in the mean wait with 10% more slots", what_ifs.max(), "%", method, 8
    )
    yield Figure("95% intervals that cover the truth", covered.mean(), "%", method)
    yield Figure("The true rule rejected", rejected.mean(), "%", method)


def figures() -> Iterator[Figure]:
    with Parallel(-1) as parallel:
        for rule in CHOICE_RULES:
            yield from widened(parallel, rule)
        yield from patience(parallel)
