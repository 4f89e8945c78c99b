"""A real scheduler and worker processes, on loopback."""

import operator
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager

import pandas as pd
import pytest

import fitq
from fitq.models.replay.timeline import Timeline
from fitq.search.cluster import ClusterWorkers
from tests.examples import JOBS, Dawdler, Ishigami, answer, short_list
from tests.storage.refusals import refused

distributed = pytest.importorskip("distributed")


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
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
        assert 1 <= len(sent) <= 4  # once for each model, however many tasks use it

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


# Runs Dask's command with the working folder as the only place where fitq could be.
DASK_ELSEWHERE = """
import os, sys
sys.path[:] = [os.getcwd(), *(p for p in sys.path if not os.path.isfile(f"{p}/fitq/__init__.py"))]
from dask.__main__ import main
main()
"""


@contextmanager
def dask_process(folder, *words):
    command = [sys.executable, "-c", DASK_ELSEWHERE, *words, "--host", "127.0.0.1"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            yield
        finally:
            process.kill()


def install(which, folder):
    """Put a fitq in a folder: this one with Windows line endings, an edited one, or an old one."""
    if which == "none":
        return
    package = folder / "fitq"
    shutil.copytree(fitq.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    path = package / "search" / "cluster.py"
    text = path.read_bytes().replace(b"\r\n", b"\n")
    versions = {"same": text.replace(b"\n", b"\r\n"), "edited": text + b"EDITED = 1\n", "old": b""}
    path.write_bytes(versions[which])


@pytest.mark.parametrize(
    ("which", "code"),
    [
        ("same", None),
        ("edited", "cluster_version_mismatch"),
        ("old", "cluster_version_mismatch"),
        ("none", "cluster_without_fitq"),
    ],
)
def test_a_worker_needs_the_same_fitq_even_if_it_joins_later(which, code, tmp_path):
    install(which, tmp_path)
    in_this_process = {"processes": False, "protocol": "tcp://"}
    with (
        local_cluster(1, **in_this_process) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False) as client,
        closing(ClusterWorkers(client)) as workers,
    ):
        assert list(workers.map(operator.add, 1, [1, 2])) == [2, 3]
        [first] = client.nthreads()
        with dask_process(tmp_path, "worker", cluster.scheduler_address, "--no-nanny"):
            client.wait_for_workers(2, timeout=30)
            [late] = client.nthreads().keys() - {first}
            if code is not None:
                with refused(code, late):
                    JOBS["sweep"](cluster=client)
            client.retire_workers([first])
            if code is None:
                assert list(workers.map(operator.add, 1, [3])) == [4]
            else:
                with refused(code, late):
                    list(workers.map(operator.add, 1, [3]))


def test_a_scheduler_without_fitq_is_named(tmp_path):
    file = tmp_path / "scheduler.json"
    with (
        dask_process(tmp_path, "scheduler", "--port", "0", "--scheduler-file", file),
        distributed.Client(scheduler_file=str(file), timeout=30, set_as_default=False) as client,
        refused("cluster_without_fitq", "scheduler"),
    ):
        JOBS["sweep"](cluster=client)


def test_a_cluster_with_no_workers_gives_an_error_after_the_stated_wait(monkeypatch):
    monkeypatch.setenv("FITQ_CLUSTER_WAIT", "1")
    with (
        local_cluster(0) as cluster,
        refused("cluster_without_workers", "1 seconds"),
    ):
        JOBS["sweep"](cluster=cluster.scheduler_address)


def test_a_scheduler_that_cannot_be_reached(monkeypatch):
    monkeypatch.setenv("FITQ_CLUSTER_WAIT", "0.5")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with refused("cluster_unreachable"):
            JOBS["sweep"](cluster=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with refused("missing_extra", "cluster"):
        JOBS["sweep"](cluster="tcp://127.0.0.1:1")
