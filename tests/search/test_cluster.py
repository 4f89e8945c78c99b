"""A real scheduler and worker processes, on loopback."""

import os
import signal
import socket
import sys
import threading

import pandas as pd
import pytest

import fitq
from fitq.models.replay.timeline import Timeline
from tests.examples import JOBS, Dawdler, Ishigami, answer, short_list

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


def test_a_cluster_gives_one_cores_answers_and_outlives_a_worker(monkeypatch):
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        for job in ("tune", "sweep", "ranked fit"):
            assert answer(JOBS[job](cluster=cluster.scheduler_address)) == answer(
                JOBS[job](workers=1)
            )

        sent, reduce = [], Timeline.__reduce__
        monkeypatch.setattr(Timeline, "__reduce__", lambda self: sent.append(1) or reduce(self))
        fitted = JOBS["fit"](cluster=client)
        assert answer(fitted) == answer(JOBS["fit"](workers=1))
        assert 1 <= len(sent) <= 4  # Dask packs the one task that holds the records more than once

        sites = pd.concat([short_list(seed=n).to_frame().assign(site=n) for n in range(3)])
        by_site = {"by": "site", "trials": 10, "replicates": 2, "intervals": False}
        assert fitq.fit(sites, cluster=client, **by_site).table.equals(
            fitq.fit(sites, **by_site).table
        )

        victim = min(client.run(os.getpid).values())
        threading.Timer(0.4, os.kill, (victim, signal.SIGKILL)).start()
        grid = {"x1": (0, 1), "x2": [0, 1, 2, 3, 4]}
        assert fitq.sweep(Dawdler(), grid, cluster=client).table.equals(
            fitq.sweep(Ishigami(), grid).table
        )
        assert victim not in client.run(os.getpid, on_error="ignore").values()


def test_a_cluster_with_no_workers_gives_an_error_after_the_stated_wait(monkeypatch):
    monkeypatch.setenv("FITQ_CLUSTER_WAIT", "1")
    with (
        local_cluster(0) as cluster,
        pytest.raises(fitq.FitqError, match="no workers for 1 seconds"),
    ):
        JOBS["sweep"](cluster=cluster.scheduler_address)


def test_a_scheduler_that_cannot_be_reached(monkeypatch):
    monkeypatch.setenv("FITQ_CLUSTER_WAIT", "0.5")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(fitq.InputError, match="Cannot reach a Dask scheduler"):
            JOBS["sweep"](cluster=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(fitq.InputError, match="cluster extra"):
        JOBS["sweep"](cluster="tcp://127.0.0.1:1")
