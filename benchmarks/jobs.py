"""Tuning and sensitivity, with SALib as the peer for Sobol indices."""

import math
from collections.abc import Iterator

import numpy as np
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design

import fitq
from benchmarks.harness import ROOT, Figure, fresh_command_seconds, in_fresh_process, seconds

STUDIES = [
    ("ctas-two-doctors",),
    ("conflicting-targets",),
    ("greatest-load-two-servers",),
    ("greatest-load-three-servers",),
    ("best-heterogeneity",),
    ("best-delay",),
    ("best-delay", "--set", "d.2=1"),
]
SOBOL = """
queue = fitq.APQ(arrival_rates=[0.9, 0.8], server_rates=[1.9, 0.1])
ranges = {"b.2": (0.1, 0.9), "utilization": (0.7, 0.9)}
with tempfile.TemporaryDirectory() as folder:
    metric = fitq.Target(2, within=6, share=0.85)
    study = fitq.sensitivity(queue, ranges, metric=metric, samples=2048, storage=f"{folder}/s.db")
assert study.to_dict()["trials"] >= 8192
"""


def ishigami(x1: float, x2: float, x3: float) -> float:
    return math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)


class Ishigami:
    def __init__(self, x1: float = 0.0, x2: float = 0.0, x3: float = 0.0) -> None:
        self.parameters = {"x1": x1, "x2": x2, "x3": x3}

    def replace(self, changes: dict[str, float]) -> "Ishigami":
        return Ishigami(**self.parameters | changes)

    def metrics(self) -> dict[str, float]:
        return {"y": ishigami(**self.parameters)}


def known_indices() -> np.ndarray:
    alone = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    together = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    return np.concatenate([alone, alone + together * np.array([1, 0, 1])]) / (
        alone.sum() + together
    )


def ours(seed: int = 0) -> np.ndarray:
    ranges = dict.fromkeys(("x1", "x2", "x3"), (-math.pi, math.pi))
    indices = fitq.sensitivity(Ishigami(), ranges, metric="y", seed=seed, workers=1).indices
    return np.concatenate([indices["first"], indices["total"]])


def salibs(seed: int = 0) -> np.ndarray:
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-math.pi, math.pi]] * 3}
    design = salib_design.sample(problem, 2048, calc_second_order=False, seed=seed)
    values = np.array([ishigami(*row) for row in design])
    found = salib_analysis.analyze(
        problem, values, calc_second_order=False, num_resamples=300, seed=seed
    )
    return np.concatenate([found["S1"], found["ST"]])


def figures() -> Iterator[Figure]:
    queue = fitq.APQ(arrival_rates=[0.35, 0.3], server_rates=[1], d=[0, 1])
    target = fitq.Target(2, within=4, share=0.8)
    took = seconds(lambda: fitq.tune(queue, {"b.2": (0, 1)}, targets=target, minimize="b.2"), 10)
    yield Figure(
        "One b*(d)", 1000 * took, "ms", "`tune` in memory, with its range and plots", at_most=50
    )
    for name, *options in STUDIES:
        took = fresh_command_seconds("run", ROOT / "studies" / f"{name}.toml", *options)
        method = "The whole command, with a new store; least of 3"
        yield Figure(f"`{' '.join([name, *options])}`", took, "s", method, at_most=3)
    took, _ = in_fresh_process("import tempfile, fitq", SOBOL)
    method = "A CDF point each; imports and a new store included"
    yield Figure("A Sobol study of 8,192 exact evaluations", took, "s", method, at_most=10)

    errors = [
        np.mean([np.abs(f(seed) - known_indices()).max() for seed in range(20)])
        for f in (ours, salibs)
    ]
    method = "The worst of six indices, from 10,240 evaluations; mean of 20 seeds"
    yield Figure("Error on the Ishigami function", errors[0], "", method)
    yield Figure(
        "That error, beside SALib's",
        errors[0] / errors[1],
        "times",
        "The same design and seeds",
        at_most=1.2,
    )
    method = "The function costs nothing, so this is the price of keeping each trial"
    yield Figure(
        "Its time, beside SALib's",
        seconds(ours, 5) / seconds(salibs, 5),
        "times",
        method,
        at_most=1.5,
    )
