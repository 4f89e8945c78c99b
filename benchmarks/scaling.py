"""More workers, more patients and more lists."""

import tempfile
import time
from collections.abc import Iterator

import pandas as pd
from distributed import Client, LocalCluster

import fitq
from benchmarks.harness import Figure, in_fresh_process

# The mean wait is 25 days at any size, so the backlog grows with the list.
SETUP = """
import fitq
true = {{"theta.1.2": 0.02, "theta.2.1": 0.05}}
fitq.fit(fitq.generate(300, parameters=true), trials=10)
records = fitq.generate({0}, parameters=true, per_day={0} / 1000, backlog={0} / 40)
"""
LISTS, WORKERS = 10_000, 100


def fit_of(patients: int, workers: int) -> tuple[float, float]:
    return in_fresh_process(SETUP.format(patients), f"fitq.fit(records, workers={workers})")


def many_lists(count: int = 24) -> tuple[float, float]:
    """A worker's seconds for each list of 1,000, and the coordinator's processor seconds."""
    true = {"theta.1.2": 0.02, "theta.2.1": 0.05}
    lists = (
        fitq.generate(1000, parameters=true, seed=n).to_frame().assign(site=n) for n in range(count)
    )
    table = pd.concat(lists)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        run = {"by": "site", "cluster": client, "storage": f"{folder}/fitq.db"}
        fitq.fit(table[table["site"] < 4], trials=10, **run)  # the workers load their libraries
        wall, processor = time.perf_counter(), time.thread_time()
        fitq.fit(table, **run)
        return 2 * (time.perf_counter() - wall) / count, (time.thread_time() - processor) / count


def figures() -> Iterator[Figure]:
    (alone, _), (paired, _) = fit_of(100_000, 1), fit_of(100_000, 2)
    yield Figure("A fit of 100,000 patients", paired, "s", "Switching, with intervals; two workers")
    yield Figure("Two workers against one", alone / paired, "times", "The same fit", at_least=1.6)
    took, peak = fit_of(1_000_000, 2)
    method = "The backlog is ten times as long too"
    yield Figure("A fit of a million, against 100,000", took / paired, "times", method, at_most=13)
    yield Figure("Its peak memory", peak, "MB", "The whole process", at_most=2000)

    worker, coordinator = many_lists()
    method = "24 lists of 1,000 by `--by`, on two Dask workers, with intervals and a store"
    yield Figure("One list, on a worker", worker, "core-seconds", method)
    yield Figure(
        "One list, on the coordinator", coordinator, "s", "The same run: reading and storing"
    )
    yield Figure(
        f"Projection: {LISTS:,} such lists",
        LISTS * worker / 3600,
        "core-hours",
        "Not measured: the time of one, multiplied",
    )
    minutes = LISTS * (worker / WORKERS + coordinator) / 60
    method = "Not measured: the workers' share, plus all of the coordinator's; no network delay"
    yield Figure(f"Projection: the same on {WORKERS} cores", minutes, "minutes", method)
