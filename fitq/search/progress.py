"""A progress bar on standard error."""

import sys
import time
from typing import Any

_QUIET_SECONDS = 0.3  # a job that ends sooner shows nothing


class Progress:
    """Shows where `shown` is true. None means wherever standard error is a terminal."""

    def __init__(self, shown: bool | None = None) -> None:
        self._shown = bool(sys.stderr and sys.stderr.isatty()) if shown is None else shown
        self._started = time.monotonic()
        self._bar: Any = None
        self._label, self._done, self._total = "", 0, 0

    def expect(self, label: str, count: int) -> None:
        """More work is coming. An optimiser learns how much only as it goes."""
        if label != self._label:
            self._label, self._done, self._total = label, 0, 0
        self._total += count

    def advance(self) -> None:
        self._done += 1
        if self._shown and time.monotonic() - self._started > _QUIET_SECONDS:
            self._bar = self._bar or _open_bar()
            [task] = self._bar.task_ids
            self._bar.update(task, description=self._label, completed=self._done, total=self._total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _open_bar() -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("")
    bar.start()
    return bar
