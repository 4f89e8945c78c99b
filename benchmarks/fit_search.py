"""Does the search find the deepest basin of switching among three classes?"""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

import fitq
from benchmarks.harness import Figure

LISTS = 60
RATES = ("theta.U.S", "theta.S.U", "theta.S.R", "theta.R.S")


def over_the_truth(seed: int) -> float:
    """A fit's distance over that at the true rates, which are 0.2 to 4 in a mean wait."""
    random = np.random.default_rng([seed, 3])
    backlog, per_day = random.choice([60, 200]), 5
    rates = np.exp(random.uniform(np.log(0.2), np.log(4), len(RATES))) * per_day / backlog
    true = dict(zip(RATES, rates, strict=True))
    classes = dict(zip("USR", random.dirichlet([8, 10, 14]), strict=True))
    records = fitq.generate(
        3000, "switching", true, classes=classes, backlog=backlog, per_day=per_day, seed=seed
    )
    run = {"intervals": False, "workers": 1, "progress": False}
    return fitq.fit(records, **run).value / fitq.fit(records, fixed=true, **run).value


def figures() -> Iterator[Figure]:
    ratios = Parallel(-1)(delayed(over_the_truth)(seed) for seed in range(LISTS))
    yield Figure(
        "Three-class switching: the worst fit's distance, over that at the truth",
        max(ratios),
        "times",
        f"{LISTS} synthetic lists of 3,000 with random rates; median {np.median(ratios):.2f}",
        at_most=1.1,
    )
