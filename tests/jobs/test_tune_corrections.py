"""The stored tunes that a correction affects."""

import pytest

import fitq
from fitq import Target
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tune.job import TUNE
from fitq.jobs.tune.result import TuneResult
from fitq.storage.store import Store
from tests.examples import TARGETS

EXACT = fitq.APQ(arrival_rates=[0.9, 0.8], server_rates=[1])
SIMULATED = EXACT.replace({"service": {"name": "gamma", "cv": 1.5}, "customers": 20_000})
PATIENT = fitq.Ordered(arrival_rate=1, server_rates=[1], abandonment=0.001)
IMPATIENT = PATIENT.replace({"abandonment": 5})
SERVERS, BOTH = {"servers": (1, 6)}, {"servers": (1, 6), "b.2": (0, 1)}
AIMS = ["servers", "mean_wait.1"]


@pytest.mark.parametrize(
    ("model", "vary", "targets", "minimize", "is_affected"),
    [
        (SIMULATED, BOTH, TARGETS, "servers", True),
        (SIMULATED, BOTH, Target(1, 50, 0.5), "servers", False),  # one fewer is unstable
        (SIMULATED, SERVERS, TARGETS, "servers", False),
        (EXACT, BOTH, TARGETS, "servers", False),
        (IMPATIENT, SERVERS, Target(1, 0.1, 0.9), "servers", True),
        (PATIENT, SERVERS, Target(1, 0.1, 0.9), "servers", False),
        (EXACT, BOTH, None, AIMS, True),
        (EXACT, SERVERS, None, AIMS, False),
    ],
)
def test_only_the_tunes_that_may_be_wrong_are_corrected(
    model, vary, targets, minimize, is_affected, tmp_path
):
    path = tmp_path / "fitq.db"
    fitq.tune(model, vary, targets=targets, minimize=minimize, name="a", storage=path, workers=1)
    with Store(path) as store:
        entry = store.require("a")
        trials = store.trials(entry.study)
    now, earlier = (
        StoredStudy("a", {**entry.attributes, **revision}, trials, TuneResult)
        for revision in ({}, {"revision": 1})
    )
    assert not TUNE.corrections_since(now)
    assert bool(TUNE.corrections_since(earlier)) == is_affected
