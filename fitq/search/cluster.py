"""Evaluations on a Dask cluster.

A worker with different code could give a different answer, so each task carries the digest of the
coordinator's source files, and the worker compares it with its own before it unpickles anything.
Tasks name only functions of the standard library, so that a worker with no fitq fails cleanly too.
"""

import math
import operator
import os
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from io import BytesIO
from pkgutil import resolve_name
from typing import Any
from weakref import WeakKeyDictionary

from fitq.errors import FitqError, InputError, OptionError, listed
from fitq.numerics.sources import package_digest
from fitq.search.workers import Task

WAIT_VARIABLE = "FITQ_CLUSTER_WAIT"
SOURCE_DIGEST = package_digest()  # taken on import, since a running worker outlives an upgrade
_USUAL_WAIT = 30.0  # seconds
_MOST_IN_A_TASK = 32

# On a worker: each model, unpickled once and kept for as long as Dask keeps its bytes.
_models: WeakKeyDictionary[BytesIO, Any] = WeakKeyDictionary()


def run_task(digest: str, task: bytes, model: BytesIO) -> list[Any]:
    """What a worker runs: a function at some items, unless its fitq is not the coordinator's."""
    if digest != SOURCE_DIGEST:
        raise _different_fitq(["a worker that has now left"])
    if model not in _models:
        _models[model] = pickle.loads(model.getvalue())
    function, items = pickle.loads(task)
    return [function(_models[model], item) for item in items]


def _different_fitq(workers: Sequence[str]) -> FitqError:
    return FitqError(
        f"The fitq on {listed(workers)} differs from this one, and could give a different answer: "
        "install the same fitq on every worker, restart them, and run this again.",
        code="cluster_version_mismatch",
    )


def _lacks_fitq(error: object) -> bool:
    """Whether asking for fitq's version failed. An uninstalled fitq can leave an empty package."""
    is_absent = isinstance(error, ImportError) and error.name == "fitq"
    return is_absent or isinstance(error, AttributeError)


def _not_installed(places: Sequence[str]) -> FitqError:
    return FitqError(
        f"fitq is not installed on {listed(places)}: install the same fitq there as here, and run "
        "this again.",
        code="cluster_without_fitq",
    )


def _cannot_import(place: str, error: ImportError) -> FitqError:
    return FitqError(
        f"An import failed on {place} ({error}): install what is missing, and run this again.",
        code="cluster_import_failed",
    )


def _is_older_fitq(error: object) -> bool:
    """Whether fitq was there, but lacked a module or a name that this one has."""
    if isinstance(error, ImportError):
        return (error.name or "").startswith("fitq.")
    return isinstance(error, AttributeError) and f"module {__name__!r}" in str(error)


def _pickled(contents: object) -> bytes:
    import cloudpickle  # type: ignore[import-untyped]  # which Dask brings

    try:
        return bytes(cloudpickle.dumps(contents))
    except (pickle.PicklingError, TypeError) as error:
        raise OptionError(
            f"The model or a metric cannot be sent to a cluster ({error}): keep open files and "
            "locks out of it, or run on this machine.",
            code="cannot_pickle",
        ) from None


class ClusterWorkers:
    """Workers reached by a scheduler's address, or by a `distributed.Client` that is left open."""

    def __init__(self, cluster: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A cluster needs Dask, which is not installed: install fitq with its cluster "
                'extra, as in pip install ".[cluster]".',
                code="missing_extra",
            ) from None
        try:
            self._wait = float(os.environ.get(WAIT_VARIABLE, _USUAL_WAIT))
        except ValueError:
            raise InputError(f"{WAIT_VARIABLE} is not a number: set it to seconds.") from None
        self._owns_client = isinstance(cluster, str)
        self._shared: tuple[Any, Any] | None = None  # the latest model, and its future
        if not isinstance(cluster, str | Client):
            raise InputError(f"cluster is {cluster!r}: give an address or a Dask Client.")
        try:
            self._client: Any = (
                Client(cluster, timeout=min(self._wait, 10), set_as_default=False)
                if self._owns_client
                else cluster
            )
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"Cannot reach a Dask scheduler at {cluster} ({cause}): check the address, such "
                "as tcp://127.0.0.1:8786, and that the scheduler is running.",
                code="cluster_unreachable",
            ) from None
        try:
            self._check_scheduler()
            self._threads()
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_scheduler(self) -> None:
        """Dask asks that its scheduler has the packages that the client and the workers use."""
        try:
            self._client.run_on_scheduler(resolve_name, "fitq:__version__")
        except (ImportError, AttributeError) as error:
            if isinstance(error, ImportError) and not _lacks_fitq(error):
                raise _cannot_import("the Dask scheduler", error) from None
            raise _not_installed(["the Dask scheduler"]) from None

    def _check_workers(self) -> None:
        versions = self._client.run(resolve_name, "fitq:__version__", on_error="return")
        if bare := [f"the worker {x}" for x in sorted(versions) if _lacks_fitq(versions[x])]:
            raise _not_installed(bare) from None
        found = self._client.run(resolve_name, f"{__name__}:SOURCE_DIGEST", on_error="return")
        different = []
        for address, answer in sorted(found.items()):
            if _is_older_fitq(answer) or (isinstance(answer, str) and answer != SOURCE_DIGEST):
                different.append(f"the worker {address}")
            elif isinstance(answer, ImportError):
                raise _cannot_import(f"the worker {address}", answer) from None
        if different:
            raise _different_fitq(different) from None

    def _threads(self) -> int:
        """The cluster's threads. Dask would wait for ever for the first worker; this does not."""
        deadline = time.monotonic() + self._wait
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise FitqError(
                    f"The cluster has had no workers for {self._wait:g} seconds: start some, or "
                    f"set {WAIT_VARIABLE} to wait longer, then run this again.",
                    code="cluster_without_workers",
                )
            time.sleep(0.1)
        return int(threads)

    def map(self, function: Task, model: Any, items: Sequence[Any]) -> Iterator[Any]:
        """``function(model, item)`` for each item, in order."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        futures = []
        try:
            size = min(math.ceil(len(items) / (4 * self._threads())), _MOST_IN_A_TASK)
            size = 1 if model is None else size  # items that stand alone are whole studies
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                for start in range(0, len(items), size):
                    futures.append(self._submit(function, model, items[start : start + size]))
            for future in futures:
                yield from self._result(future)
        except (KilledWorker, CancelledError, OSError) as error:
            raise FitqError(
                f"The cluster failed ({type(error).__name__}): look at its logs, then run this "
                "again to continue.",
                code="cluster_failed",
            ) from None
        except (FitqError, ImportError, AttributeError) as error:
            self._check_workers()  # one may have joined since the start
            if _is_older_fitq(error):
                raise _different_fitq(["a worker that has now left"]) from None
            if isinstance(error, ImportError):
                raise _cannot_import("a worker", error) from None
            raise
        finally:
            for future in futures:
                future.release()

    def _submit(self, function: Task, model: Any, items: Sequence[Any]) -> Any:
        from dask.task_spec import Task as Call

        # As a task's result, unlike scattered data, the model outlives any worker.
        if self._shared is None or self._shared[0] is not model:
            self._shared = (model, self._client.submit(BytesIO, _pickled(model), pure=False))
        runner = Call(None, resolve_name, f"{__name__}:{run_task.__name__}")
        arguments = (SOURCE_DIGEST, _pickled((function, items)), self._shared[1])
        return self._client.submit(operator.call, runner, *arguments, pure=False)

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                if future.done():  # the time-out was the task's own, or came as it ended
                    return future.result()
                self._threads()

    def close(self) -> None:
        """Let the workers forget the model, and close the client if it was opened here."""
        self._shared = None
        if self._owns_client:
            self._client.close()
