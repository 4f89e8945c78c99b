"""Evaluations on a Dask cluster."""

import math
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from fitq.errors import FitqError, InputError
from fitq.search.workers import Task

WAIT_VARIABLE = "FITQ_CLUSTER_WAIT"
_USUAL_WAIT = 30.0  # seconds
_MOST_IN_A_TASK = 32


class _Sealed:
    """Keeps Dask from looking inside what it carries, or taking a name there for a task's key."""

    def __init__(self, *contents: Any) -> None:
        self.contents = contents


def _hold(sealed: _Sealed) -> _Sealed:
    return sealed


def _work(task: _Sealed, shared: _Sealed) -> list[Any]:
    (function, items), (model,) = task.contents, shared.contents
    return [function(model, item) for item in items]


class ClusterWorkers:
    """A scheduler's address, or a `distributed.Client`, which is left open."""

    def __init__(self, cluster: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A cluster needs Dask, which is not installed: install fitq with its cluster "
                "extra, as in pip install '.[cluster]'."
            ) from None
        try:
            self._wait = float(os.environ.get(WAIT_VARIABLE, _USUAL_WAIT))
        except ValueError:
            raise InputError(f"{WAIT_VARIABLE} is not a number: set it to seconds.") from None
        self._owns_client = isinstance(cluster, str)
        self._shared: tuple[Any, Any] | None = None
        if not isinstance(cluster, str | Client):
            raise InputError(f"cluster is {cluster!r}: give an address or a Dask Client.")
        try:
            self._client: Any = (
                Client(cluster, timeout=min(self._wait, 10), set_as_default=False)
                if self._owns_client
                else cluster
            )
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {cluster} ({str(error).splitlines()[0]}): check "
                "the address, such as tcp://127.0.0.1:8786, and that the scheduler is running."
            ) from None
        try:
            self._threads()
        except FitqError:
            self.close()
            raise

    def _threads(self) -> int:
        """The cluster's threads. Dask would wait for ever for the first worker; this does not."""
        deadline = time.monotonic() + self._wait
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise FitqError(
                    f"The cluster has had no workers for {self._wait:g} seconds: start some, or "
                    f"set {WAIT_VARIABLE} to wait longer, then run this again."
                )
            time.sleep(0.1)
        return int(threads)

    def map(self, function: Task, model: Any, items: Sequence[Any]) -> Iterator[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        futures = []
        try:
            size = min(math.ceil(len(items) / (4 * self._threads())), _MOST_IN_A_TASK)
            size = 1 if model is None else size  # items that stand alone are whole studies
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # As a task's result, unlike scattered data, the model outlives any worker.
                if self._shared is None or self._shared[0] is not model:
                    self._shared = (model, self._client.submit(_hold, _Sealed(model), pure=False))
                for start in range(0, len(items), size):
                    task = _Sealed(function, items[start : start + size])
                    futures.append(self._client.submit(_work, task, self._shared[1], pure=False))
            for future in futures:
                yield from self._result(future)
        except (KilledWorker, CancelledError, OSError) as error:
            raise FitqError(
                f"The cluster failed ({type(error).__name__}): look at its logs, then run this "
                "again to continue."
            ) from None
        finally:
            for future in futures:
                future.release()

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                if future.done():  # the time-out was the task's own, or came as it ended
                    return future.result()
                self._threads()

    def close(self) -> None:
        self._shared = None
        if self._owns_client:
            self._client.close()
