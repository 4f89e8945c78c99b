"""Worker processes on one machine, whatever the caller has told joblib."""

import multiprocessing
import os
import time
from contextlib import closing

import joblib
import pytest

from fitq.search import workers


def processes_used():
    def task(model, item):
        time.sleep(0.005)
        return model + item, os.getpid()

    with closing(workers.LocalWorkers(2)) as local:
        sums, processes = zip(*local.map(task, 10, range(8)), strict=True)
    assert sums == tuple(range(10, 18))
    return set(processes)


@pytest.fixture(autouse=True)
def _everything_is_slow(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0)


@pytest.mark.parametrize(
    "setting", [{"backend": "multiprocessing"}, {"backend": "threading"}, {"require": "sharedmem"}]
)
def test_the_callers_joblib_settings_change_nothing(setting):
    with joblib.parallel_config(**setting):
        assert processes_used() > {os.getpid()}


@pytest.mark.filterwarnings("error")
def test_a_pools_worker_does_the_work_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert processes_used() == {os.getpid()}
