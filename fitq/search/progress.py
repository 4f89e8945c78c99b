"""Progress on standard error: a bar in a terminal, and elsewhere a line now and then."""

import sys
import time
from collections.abc import Callable
from typing import Any

_QUIET_SECONDS = 0.3  # a job that ends sooner shows no bar
_TITLES = {"picture": "ranges and plots"}  # for a stage whose stored name would puzzle a reader
LINE_EVERY = 10.0  # seconds


class Progress:
    """`shown` is True for a bar, False for nothing, or None to suit standard error.

    It may also be a function, which is told the stage, the steps done and the steps known of.
    """

    def __init__(self, shown: bool | Callable[[str, int, int], None] | None = None) -> None:
        self._show: Callable[[str, int, int], None] | None
        if shown is None:
            self._show = (
                self._update_bar if sys.stderr and sys.stderr.isatty() else self._print_line
            )
        else:
            self._show = shown if callable(shown) else self._update_bar if shown else None
        self._started = self._printed = time.monotonic()
        self._bar: Any = None
        self._label, self._done, self._total = "", 0, 0

    def expect(self, label: str, count: int) -> None:
        """More work is coming. An optimiser learns how much only as it goes."""
        label = _TITLES.get(label, label)
        if label != self._label:
            self._label, self._done, self._total = label, 0, 0
        self._total += count

    def advance(self) -> None:
        self._done += 1
        if self._show is not None:
            self._show(self._label, self._done, self._total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _update_bar(self, label: str, done: int, total: int) -> None:
        if time.monotonic() - self._started > _QUIET_SECONDS:
            self._bar = self._bar or _open_bar()
            [task] = self._bar.task_ids
            self._bar.update(task, description=label, completed=done, total=total)

    def _print_line(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if now - self._printed >= LINE_EVERY and sys.stderr:
            self._printed = now
            steps = f"{done:,} step{'s' * (done != 1)}"
            line = f"Working ({label}): {steps} done, after {now - self._started:.0f} s."
            print(line, file=sys.stderr, flush=True)  # which escapes what its code page lacks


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
