"""Models and questions that several tests ask about."""

import math
import os
import time
from typing import ClassVar

import fitq

TARGETS = [fitq.Target(1, within=3, share=0.9), fitq.Target(2, within=6, share=0.85)]
TRUE_THETA = {"theta.1.2": 0.1, "theta.2.1": 0.2}
TWO_CLASSES = {"urgent": 0.3, "routine": 0.7}


def two_doctors(**changes):
    rates = {"arrival_rates": [0.81, 0.81], "server_rates": [1.19, 0.81], "r": "fastest"}
    return fitq.APQ(**rates | changes)


def short_list(patients=300, seed=0):
    return fitq.generate(patients, parameters=TRUE_THETA, backlog=25, seed=seed)


class Ishigami:
    """A user's own model, which counts its evaluations and can be told to fail at one."""

    calls: ClassVar[list] = []

    def __init__(self, x1=0.0, x2=0.0, x3=0.0):
        self.parameters = {"x1": x1, "x2": x2, "x3": x3}

    def replace(self, changes):
        return type(self)(**{**self.parameters, **changes})

    def metrics(self):
        if str(len(self.calls)) == os.environ.get("INTERRUPT_AT"):
            raise KeyboardInterrupt
        self.calls.append(self.parameters)
        x1, x2, x3 = self.parameters.values()
        return {"y": math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)}


class Dawdler(Ishigami):
    def metrics(self):
        time.sleep(0.03)
        return super().metrics()


CUBE = dict.fromkeys(("x1", "x2", "x3"), (-math.pi, math.pi))

# One small job of each kind.
JOBS = {
    "fit": lambda **run: fitq.fit(short_list(), trials=40, replicates=6, **run),
    "ranked fit": lambda **run: fitq.fit(
        short_list(), "all", trials=20, replicates=3, intervals=False, **run
    ),
    "tune": lambda **run: fitq.tune(
        two_doctors(arrival_rates=[0.9, 0.8]), {"b.2": (0, 1)}, targets=TARGETS, **run
    ),
    "sampled tune": lambda **run: fitq.tune(
        Ishigami(), CUBE, minimize="y", optimizer="optuna", trials=40, **run
    ),
    "sweep": lambda **run: fitq.sweep(
        two_doctors(), {"b.2": (0, 1), "utilization": (0.5, 1.1)}, targets=TARGETS, **run
    ),
    "sensitivity": lambda **run: fitq.sensitivity(
        two_doctors(), {"b.2": (0, 1), "G": (0, 0.9)}, metric="mean_wait.2", samples=64, **run
    ),
}


def answer(study):
    """All that a study says, less when it was made."""
    return {**study.to_dict(), "created": None, "trials": study.trials.to_csv()}
