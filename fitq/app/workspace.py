"""All that belongs to one browser tab: its files, its child processes and its work in hand."""

import asyncio
import shutil
import tempfile
from collections.abc import Callable, Collection, Coroutine
from dataclasses import asdict
from pathlib import Path
from typing import Any, Generic, TypeVar

from shiny import Session, reactive

from fitq.app.child import Child
from fitq.app.messages import Files, Reading, Report, Source, Step
from fitq.app.wording import in_plain_words, remedies
from fitq.app.work import Work
from fitq.diagnostics import Diagnostic
from fitq.errors import InputError

Answer = TypeVar("Answer")

CANCELLED = Diagnostic("cancelled", "Cancelled.")


class Workspace:
    def __init__(self, session: Session, storage: str | None) -> None:
        self.session, self.input = session, session.input
        self.folder = Path(tempfile.mkdtemp())
        # Two, so that files can be read and studies opened while a job runs.
        self.pages, self.jobs = Child(self.folder, storage), Child(self.folder, storage)
        self.files: reactive.Value[Files | None] = reactive.value(None)
        self.reading: reactive.Value[Reading | None] = reactive.value(None)
        self.is_reading = False
        # Stored studies that the Studies tab hands to another tab.
        self.reopened_forecast: reactive.Value[Report | None] = reactive.value(None)
        self.reopened_department: reactive.Value[Report | None] = reactive.value(None)
        self._running: set[asyncio.Task[Any]] = set()
        session.on_ended(self._close)
        self.in_background(self.pages.call(Work.prepare))

    def source(self) -> Source:
        """The list on the Data tab, for a job to run on."""
        reading = self.reading()
        if self.is_reading:
            raise InputError("The list is still being read: try again when the Data tab shows it.")
        if reading is None or reading.problem:
            raise InputError("There is no list yet: read one on the Data tab.", code="no_list")
        return reading.source

    def in_background(self, work: Coroutine[Any, Any, Any]) -> "asyncio.Task[Any]":
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    def send(self, kind: str, **message: object) -> None:
        """Give a message to its handler in app.js."""
        self.in_background(self.session.send_custom_message(kind, message))

    def mark(self, id: str, style: str, is_on: bool) -> None:
        """Give an element a class of app.css, or take it away."""
        self.send("mark", id=id, style=style, on=is_on)

    def point_at(self, tab: str, *problems: Diagnostic, offered: Collection[str] = ()) -> None:
        """Put each problem beside the control that settles it, in place of the last ones.

        Each remedy that a problem names has a button, if it is among those `offered`.
        """
        notes = [
            {
                "text": in_plain_words(each.message),
                "options": each.options,
                "remedies": [x for x in map(str, remedies(each.message)) if x in offered],
            }
            for each in problems
        ]
        self.send("problems", tab=tab, problems=notes)

    def _close(self) -> None:
        for task in self._running:
            task.cancel()
        self.pages.stop()
        self.jobs.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


class Task(Generic[Answer]):
    """Work that a tab asks for again and again. Only the answer to the latest request is shown."""

    def __init__(self, space: Workspace, child: Child, status_bar: str | None) -> None:
        self.outcome: reactive.Value[Answer | Diagnostic | None] = reactive.value(None)
        self._space, self._child, self._bar = space, child, status_bar
        self._next: tuple[str, Callable[[Work], Answer]] | None = None
        self._runner: asyncio.Task[None] | None = None
        if status_bar:

            @reactive.effect
            @reactive.event(space.input[f"{status_bar}_cancel"])
            def _cancel() -> None:
                if self._runner is not None:
                    self.replace(CANCELLED)

    @property
    def is_running(self) -> bool:
        return self._runner is not None

    def answer(self) -> Answer | None:
        outcome = self.outcome()
        return None if isinstance(outcome, Diagnostic) else outcome

    def problem(self) -> Diagnostic | None:
        outcome = self.outcome()
        return outcome if isinstance(outcome, Diagnostic) else None

    def start(self, label: str, work: Callable[[Work], Answer]) -> None:
        """Do this next, in place of anything that has not yet begun."""
        self._next = (label, work)
        self._runner = self._runner or self._space.in_background(self._run())

    def replace(self, outcome: Answer | Diagnostic | None) -> None:
        """Stop the work in hand, and show this."""
        if self._runner is not None:
            self._runner.cancel()
            self._show(None)
        self._runner = self._next = None
        self.outcome.set(outcome)

    async def _run(self) -> None:
        while self._next is not None:
            (label, work), self._next = self._next, None
            self._show(label)
            outcome = await self._child.call(work, lambda step: self._show(label, step))  # noqa: B023
            async with reactive.lock():
                if self._next is None:
                    self._runner = None
                    self._show(None)
                    self.outcome.set(outcome)
                    await reactive.flush()
                    return

    def _show(self, label: str | None, step: Step | None = None) -> None:
        if self._bar:
            self._space.send("status", bar=self._bar, label=label, step=step and asdict(step))
