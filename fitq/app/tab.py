"""What every tab has, and what the tabs that run a job share."""

import re
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app.forms.form import Form, Values, button
from fitq.app.messages import (
    Files,
    Options,
    Reading,
    Reopened,
    Report,
    Request,
    Source,
    StoredModel,
)
from fitq.app.wording import in_plain_words, setting_in_words, with_its_control
from fitq.app.work import Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.diagnostics import Diagnostic
from fitq.errors import InputError
from fitq.options import JsonObject, flags_of
from fitq.reading.limits import MOST_BYTES
from fitq.reading.options import ReadOptions

STORED = "stored"  # the model of a study that was reopened
_DOWNLOADS = {"html": "Page", "xlsx": "Workbook", "toml": "Study file"}
_MOST_REPORTS = 2  # in one answer
_OUTDATED = "You have changed a setting or the list since this answer was made. Run it again."


def link_to(tab: str) -> Tag:
    return button("go_to", f"{tab.capitalize()} tab", value=tab, style="link")


def drop_zone(id: str, label: str) -> Tag:
    return tags.div(
        tags.input(id=id, type="file", multiple=True, data_most_bytes=MOST_BYTES),
        tags.label(tags.strong(label), tags.span("or click to choose. Excel or CSV."), for_=id),
        tags.div(
            tags.div(class_="progress-bar"),
            id=f"{id}_progress",
            class_="progress shiny-file-input-progress",
        ),
        class_="drop-zone",
    )


def introduction(title: str, *paragraphs: TagChild) -> Tag:
    body = (tags.p(each) if isinstance(each, str) else each for each in paragraphs)
    return tags.div(tags.h1(title), *body, class_="introduction")


def notice(title: str, text: str, *more: TagChild, style: str = "") -> Tag:
    body = (tags.h1(title), tags.p(text), *more)
    return tags.div(*body, class_=f"notice {style}".strip(), role="alert")


def refusal(problem: Diagnostic, *more: TagChild, title: str = "That did not work") -> Tag:
    if problem.code == CANCELLED.code:
        return notice("Cancelled", "You can start it again.", *more)
    return notice(title, in_plain_words(problem.message), *more, style="refusal")


class Tab(ABC):
    """Controls on the left, and what they lead to on the right."""

    name: ClassVar[str]

    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.values: reactive.Value[Values] = reactive.value({})
        self.form: Callable[[], Form] = reactive.calc(self._laid_out)
        self._show(f"{self.name}_result", self.results)

    @classmethod
    def panel(cls, *fixed_controls: TagChild) -> Tag:
        title = cls.name.capitalize()
        status = tags.div(
            tags.strong(role="status"),
            tags.progress(aria_label="Progress"),
            tags.span(class_="hint"),
            button("cancel", "Cancel"),
            id=f"{cls.name}_status",
            class_="status",
            hidden=True,
        )
        return tags.div(
            tags.section(
                *fixed_controls,
                tags.div(id=f"{cls.name}_form", class_="form"),
                class_="controls",
                aria_label=f"{title}: settings",
            ),
            tags.section(
                status,
                tags.p(_OUTDATED, class_="outdated", role="status"),
                ui.output_ui(f"{cls.name}_notice"),
                ui.output_ui(f"{cls.name}_result"),
                class_="results",
                aria_label=f"{title}: results",
                tabindex=0,
            ),
            class_="columns",
            id=f"{cls.name}_tab",
            data_tab=cls.name,
        )

    @abstractmethod
    def lay_out(self, form: Form) -> None: ...

    @abstractmethod
    def press(self, name: str, value: str) -> None: ...

    @abstractmethod
    def results(self) -> TagChild: ...

    @abstractmethod
    def files_in_use(self) -> Iterable[Files | None]:
        """An upload is deleted as soon as no tab uses it."""

    def edit(self, name: str, value: str) -> None:
        self.values.set(self.form().values | {name: value})

    def is_outdated(self) -> bool:
        return False

    def offer_file(
        self, id: str, file_name: Callable[[], str], work: Callable[[], Callable[[Work], bytes]]
    ) -> None:
        @self.space.session.output(id=id)
        @render.download_button(filename=lambda: re.sub(r"[^\w.-]+", "-", file_name()))
        async def _download() -> AsyncIterator[bytes]:
            try:
                contents = await self.space.pages.call(work())
            except InputError as error:
                contents = error.diagnostic
            if isinstance(contents, Diagnostic):
                ui.notification_show(in_plain_words(contents.message), type="error", duration=None)
                raise InputError(contents.message)  # so that the browser saves no empty file
            yield contents

    def _show(self, id: str, content: Callable[[], TagChild]) -> None:
        @self.space.session.output(id=id)
        @render.ui
        def _content() -> TagChild:
            return content()

    def _laid_out(self) -> Form:
        self.lay_out(form := Form(self.name, self.values()))
        return form


class ReportTab(Tab):
    """A tab that shows stored studies, with their downloads. A refusal appears above them."""

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.reports: reactive.Value[tuple[Report, ...]] = reactive.value(())
        self.problem: reactive.Value[Diagnostic | None] = reactive.value(None)
        self.job = Task(space, space.jobs, self.name)
        self._show(f"{self.name}_notice", self.notice)
        for place in range(_MOST_REPORTS):
            for ending in _DOWNLOADS:
                self._offer_study(place, ending)

    def _offer_study(self, place: int, ending: str) -> None:
        self.offer_file(
            f"{self.name}_{ending}_{place}",
            lambda: f"{self.reports()[place].name}.{ending}",
            lambda: partial(Work.export, name=self.reports()[place].name, ending=ending),
        )

    def notice(self) -> TagChild:
        return refusal(problem) if (problem := self.problem()) else None

    def report_panel(self, place: int, *actions: TagChild) -> TagList:
        report = self.reports()[place]
        links = [
            ui.download_button(f"{self.name}_{x}_{place}", _DOWNLOADS[x], class_="btn-plain")
            for x in report.formats
        ]
        toolbar = tags.div(*actions, tags.span("Download:"), *links, class_="toolbar")
        return TagList(toolbar, ui.HTML(report.html))


@dataclass(frozen=True)
class Context:
    """What a question depends on, besides its own controls."""

    reading: Reading | None = None  # the Data tab's list, or that of a reopened study
    is_reopened: bool = False  # whether `reading` is a reopened study's
    models: Mapping[str, StoredModel] = field(default_factory=dict)  # by tab, and under `STORED`
    kept: Options = field(default_factory=dict)  # a reopened study's options that have no control

    @property
    def source(self) -> Source:
        if self.reading is None or self.reading.problem:
            raise InputError(
                "There is no list yet: give one on the Data tab, and wait until it is shown there.",
                code="no_list",
            )
        return self.reading.source

    @property
    def time_unit(self) -> str | None:
        return self.reading.time_unit if self.reading else None

    @property
    def has_unit(self) -> bool:
        return self.time_unit is not None

    def show_list(self, form: Form) -> None:
        if self.reading is None or self.reading.problem:
            form.add(tags.p("First read a list on the ", link_to("data"), ".", class_="list-name"))
            return
        names = ", ".join(self.source.files.names)
        by = " and ".join(self.source.by)
        form.add(
            tags.p("List: ", tags.strong(names), by and f", one for each {by}", class_="list-name")
        )
        if self.is_reopened:
            how = "".join(f"{setting_in_words(*x)}. " for x in self.source.reading.items())
            other = button("use_data_tab", "Use the Data tab's list instead", style="link")
            form.hint(f"It is read as the stored study read it. {how}", other)


class Question(ABC):
    """The controls of a tab that runs a job, and the way from them to the job and back."""

    about_the_list: ClassVar[tuple[str, ...]] = ()  # the first letters of what another list empties

    @abstractmethod
    def lay_out(self, form: Form, context: Context) -> None: ...

    @abstractmethod
    def requests(self, form: Form, context: Context, pressed: str) -> tuple[Request, ...]:
        """The jobs that a button runs."""

    @abstractmethod
    def restored(
        self, request: Request, options: JsonObject, context: Context
    ) -> tuple[Values, str]:
        """The values and the button that make a stored request.

        Each option that they show is taken out of `options`, and the rest are kept as they are.
        """

    def asked(self, form: Form, context: Context, pressed: str) -> object:
        """An answer is out of date once this has changed."""
        return self.requests(form, context, pressed)

    def reopened(self, study: Reopened, context: Context) -> tuple[Values, str, Context]:
        subject, options = study.request.origin, dict(study.request.options)
        stored = {STORED: subject} if isinstance(subject, StoredModel) else {}
        context = replace(context, models={**context.models, **stored}, kept={})
        if study.reading:
            context = replace(context, reading=study.reading, is_reopened=True)
        values, pressed = self.restored(study.request, options, context)
        return values, pressed, replace(context, kept=options)


class JobTab(ReportTab):
    """Its answer stays until there is a new one, and is marked when the controls have moved on."""

    question: ClassVar[Question]
    working: ClassVar[Mapping[str, str]]  # what the status bar says, for each button

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.own: reactive.Value[Context] = reactive.value(Context())  # what no other tab shares
        self._asked: reactive.Value[tuple[str, object] | None] = reactive.value(None)
        self._running: tuple[Request, ...] = ()
        space.reopeners[self.name] = self.reopen

        @reactive.effect
        @reactive.event(space.files)
        def _new_list() -> None:
            self._forget_the_list()

    def context(self) -> Context:
        own = self.own()
        reading = own.reading if own.is_reopened else self.space.reading()
        return replace(own, reading=reading, models={**self.space.models(), **own.models})

    def lay_out(self, form: Form) -> None:
        context = self.context()
        if context.kept:
            lines = [
                tags.li(
                    tags.span(setting_in_words(*x)),
                    button("drop", "Drop", value=x[0], style="link"),
                )
                for x in context.kept.items()
            ]
            form.add(tags.h2("Kept from the stored study"), tags.ul(*lines, class_="rules"))
        self.question.lay_out(form, context)
        form.point_at([problem] if (problem := self.problem()) else [])

    def press(self, name: str, value: str) -> None:
        own = self.own()
        if name == "cancel" and self.job.cancel():
            self.problem.set(CANCELLED)
        elif name == "drop":
            self.own.set(replace(own, kept={k: x for k, x in own.kept.items() if k != value}))
        elif name == "use_data_tab":
            self.own.set(replace(own, reading=None, is_reopened=False))
        elif name in self.working and not self.job.is_running():
            try:
                self._start(name)
            except InputError as error:
                self.problem.set(with_its_control(error.diagnostic))

    def _start(self, pressed: str) -> None:
        form, context = self.form(), self.context()
        requests = self.question.requests(form, context, pressed)
        asked = (pressed, self.question.asked(form, context, pressed))
        if self.space.is_reading and requests[0].files and not context.is_reopened:
            raise InputError("The list is still being read: try again when the Data tab shows it.")

        def show(outcome: tuple[Report, ...] | Diagnostic) -> None:
            if isinstance(outcome, Diagnostic):
                self.problem.set(outcome)
            else:
                self.show(outcome, asked)

        self._running = requests
        self.problem.set(None)
        self.job.start(self.working[pressed], partial(Work.run, requests=requests), show)

    def show(self, reports: tuple[Report, ...], asked: tuple[str, object] | None) -> None:
        self.reports.set(reports)
        self.problem.set(None)
        self._asked.set(asked)
        others = {k: x for k, x in self.space.models().items() if k != self.name}
        model = reports[0].model if reports else None
        self.space.models.set(others | ({self.name: model} if model else {}))

    def reopen(self, study: Reopened) -> None:
        values, pressed, context = self.question.reopened(study, Context())
        self.own.set(context)
        self.values.set(values)
        try:
            asked = self.question.asked(self.form(), self.context(), pressed)
        except InputError:
            asked = None
        self.show((study.report,), (pressed, asked))
        ui.update_navset("tab", self.name)

    def is_outdated(self) -> bool:
        if (asked := self._asked()) is None:
            return False
        try:
            return self.question.asked(self.form(), self.context(), asked[0]) != asked[1]
        except InputError:
            return True

    def _forget_the_list(self) -> None:
        """A job that is running carries on, and its answer is then marked as out of date."""
        own, about = self.own(), self.question.about_the_list
        if own.is_reopened or any(each.files for each in own.models.values()):
            self.own.set(Context())
        self.values.set({k: x for k, x in self.values().items() if not k.startswith(about)})
        if any(each.files for each in self.reports()):
            self.show((), None)
        self.problem.set(None)

    def files_in_use(self) -> Iterable[Files | None]:
        own = self.own()
        yield own.reading.source.files if own.reading else None
        yield from (each.files for each in own.models.values())
        yield from (each.files for each in self._running if self.job.is_running())

    def notice(self) -> TagChild:
        if (problem := self.problem()) is None:
            return None
        of_reading = {"by", *dict(flags_of(ReadOptions))}.intersection(problem.options)
        link = button("go_to", "Go to the Data tab", value="data")
        return refusal(problem, tags.p(link) if problem.code == "no_list" or of_reading else None)

    def results(self) -> TagChild:
        if not (reports := self.reports()):
            return self.introduction()
        others = (self.report_panel(place) for place in range(1, len(reports)))
        return TagList(self.report_panel(0, *self.actions(reports[0])), *others)

    def actions(self, report: Report) -> list[TagChild]:
        """More buttons above an answer."""
        return []

    @abstractmethod
    def introduction(self) -> TagChild: ...
