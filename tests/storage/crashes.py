"""Kills, crowds and starves real processes. It runs alone, as it forks to start them fast."""

import os
import random
import resource
import signal
import sys
import time
from pathlib import Path

import fitq
from fitq.api.studies import listings
from fitq.search import loop
from fitq.storage import store
from tests.examples import JOBS, answer

KILLS = 8


def forked(work):
    child = os.fork()
    if child == 0:
        status = 1
        try:
            work()
            status = 0
        finally:
            os._exit(status)
    return child


def killed_again_and_again(storage):
    moments, cut_short = random.Random(0), 0
    loop.SAVE_EVERY = 0.002  # so that many kills land in the middle of a write
    for name, job in JOBS.items():
        unbroken = answer(job(name=name, workers=1))
        start = time.perf_counter()
        job(name=name, workers=1)
        took = time.perf_counter() - start
        saved = 0
        for _ in range(KILLS):
            child = forked(lambda: job(name=name, storage=storage))  # noqa: B023
            time.sleep(moments.uniform(0.02, 0.1) + moments.uniform(0, took / 2))
            os.kill(child, moments.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGINT]))
            os.waitpid(child, 0)
            if name in [line.name for line in listings(storage)]:
                study = fitq.load(name, storage)
                assert len(study.trials) >= saved
                saved, cut_short = len(study.trials), cut_short + (not study.finished)
        job(name=name, storage=storage, workers=1)
        assert answer(fitq.load(name, storage)) == unbroken, name
    assert cut_short >= len(JOBS), "too few kills landed in the middle of a study"


def four_at_once(storage):
    expected = len(JOBS["sweep"]().trials)
    children = [forked(lambda n=n: JOBS["sweep"](seed=n, storage=storage)) for n in range(4)]
    assert [os.waitpid(child, 0)[1] for child in children] == [0] * 4
    counts = [len(fitq.load(line.name, storage).trials) for line in listings(storage)]
    assert counts == [expected] * 4


def full_disk(storage):
    JOBS["sweep"](name="earlier", storage=storage)
    loop.SAVE_EVERY, store.RETRY_PAUSES = 0, (0,)

    def starved():
        resource.setrlimit(resource.RLIMIT_FSIZE, (Path(storage).stat().st_size + 20_000,) * 2)
        try:
            JOBS["tune"](name="n", storage=storage)
        except fitq.StorageError as error:
            if "free some space" in str(error) and "best so far" in str(error.study):
                return
        raise AssertionError

    assert os.waitpid(forked(starved), 0)[1] == 0
    assert 0 < len(fitq.load("n", storage).trials) < len(JOBS["tune"]().trials)
    assert answer(JOBS["tune"](name="n", storage=storage)) == answer(JOBS["tune"](name="n"))
    assert fitq.load("earlier", storage).finished


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
    globals()[sys.argv[1]](os.environ["FITQ_STORAGE"])
