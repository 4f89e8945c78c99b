"""The controls and panels that the tabs share."""

import re
from collections.abc import AsyncIterator, Callable, Mapping
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app.messages import Report
from fitq.app.reading_form import CONTROLS
from fitq.app.wording import LABELS, in_plain_words
from fitq.app.work import Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.diagnostics import Diagnostic
from fitq.errors import InputError
from fitq.reading.limits import MOST_BYTES

_DOWNLOADS = {"html": "Page", "xlsx": "Workbook", "toml": "Study file"}
_OUTDATED = "You have changed a setting since this answer was made. Run it again to update it."


def tab(title: str, controls: list[TagChild], *results: TagChild) -> Tag:
    """Controls on the left, and what they lead to on the right."""
    name = title.lower()
    return tags.div(
        tags.section(*controls, class_="controls", aria_label=f"{title}: settings"),
        tags.section(
            status_bar(name),
            tags.p(_OUTDATED, class_="outdated", role="status"),
            *results,
            class_="results",
            aria_label=f"{title}: results",
            tabindex=0,
        ),
        class_="columns",
        id=f"{name}_tab",
    )


def settles(options: str, *controls: TagChild, hint: str = "") -> Tag:
    """Controls beside which a refusal appears, if it names one of these options."""
    note = tags.p(hint, class_="hint") if hint else None
    return tags.div(*controls, note, class_="control", data_options=options)


def menu(id: str, choices: Mapping[str, str], label: str | None = None, hint: str = "") -> Tag:
    """An id is an option's name, after its tab's name and two underscores if it has one."""
    name = id.rpartition("__")[2]
    return settles(name, ui.input_select(id, label or LABELS[name], dict(choices)), hint=hint)


def text_box(id: str, value: str = "", *, example: str = "", hint: str = "") -> Tag:
    name = id.rpartition("__")[2]
    placeholder = example and f"such as {example}"
    box = ui.input_text(id, LABELS[name], value, placeholder=placeholder, update_on="blur")
    return settles(name, box, hint=hint)


def tick_box(id: str) -> Tag:
    name = id.rpartition("__")[2]
    return settles(name, ui.input_checkbox(id, LABELS[name]))


def cell(id: str, label: str, value: object = "", kind: str = "number") -> Tag:
    """A box in a table, whose headings say what it is."""
    return tags.input(
        id=id, type=kind, value=str(value), aria_label=label, class_="form-control", step="any"
    )


def slider(id: str, label: str) -> Tag:
    """A change in per cent. The browser's own slider works with the keyboard and screen readers."""
    return tags.div(
        tags.label(label, for_=id, class_="control-label"),
        tags.output(for_=id, aria_hidden="true"),
        tags.input(id=id, type="range", min=-50, max=100, value=0, class_="change"),
        class_="slider",
    )


def section(title: str, *controls: TagChild, is_open: bool = False) -> Tag:
    return tags.details(tags.summary(title), *controls, open=is_open)


def button(id: str, label: str, *, is_main: bool = False) -> Tag:
    return ui.input_action_button(id, label, class_="btn-primary" if is_main else "btn-plain")


def sender(id: str, value: object, *label: TagChild, **attributes: str) -> Tag:
    """One of many buttons that set the same input, each to its own value."""
    return tags.button(*label, {**attributes}, type="button", data_sends=id, value=str(value))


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


def status_bar(name: str) -> Tag:
    return tags.div(
        tags.strong(role="status"),
        tags.progress(aria_label="Progress"),
        tags.span(class_="hint"),
        button(f"{name}_cancel", "Cancel"),
        id=f"{name}_status",
        class_="status",
        hidden=True,
    )


def introduction(title: str, *paragraphs: TagChild) -> Tag:
    body = (tags.p(each) if isinstance(each, str) else each for each in paragraphs)
    return tags.div(tags.h1(title), *body, class_="introduction")


def refusal(problem: Diagnostic, title: str = "That did not work") -> Tag:
    if problem is CANCELLED:
        return tags.div(tags.h1("Cancelled"), tags.p("You can start it again."), class_="notice")
    message = tags.p(in_plain_words(problem.message))
    return tags.div(tags.h1(title), message, class_="notice refusal", role="alert")


def report_panel(name: str, report: Report, *more: TagChild) -> TagList:
    links = [
        ui.download_button(f"{name}_{ending}", _DOWNLOADS[ending], class_="btn-plain")
        for ending in report.formats
    ]
    toolbar = tags.div(*more, tags.span("Download:"), *links, class_="toolbar")
    return TagList(toolbar, ui.HTML(report.html))


def offer_file(
    space: Workspace,
    id: str,
    file_name: Callable[[], str],
    work: Callable[[], Callable[[Work], bytes]],
) -> None:
    @space.session.output(id=id)
    @render.download_button(filename=lambda: re.sub(r"[^\w.-]+", "-", file_name()))
    async def _download() -> AsyncIterator[bytes]:
        contents = await space.pages.call(work())
        if isinstance(contents, Diagnostic):
            ui.notification_show(in_plain_words(contents.message), type="error", duration=None)
            raise InputError(contents.message)  # so that the browser saves no empty file
        yield contents


def offer_downloads(space: Workspace, name: str, task: Task[Report]) -> None:
    def study() -> str:
        report = task.answer()
        return report.name if report else ""

    def offer(ending: str) -> None:
        offer_file(
            *(space, f"{name}_{ending}", lambda: f"{study()}.{ending}"),
            lambda: partial(Work.export, name=study(), ending=ending),
        )

    for ending in _DOWNLOADS:
        offer(ending)


class JobPanel(Task[Report]):
    """A tab's job: its buttons, its refusals and its downloads."""

    def __init__(self, space: Workspace, name: str, about_the_list: tuple[str, ...]) -> None:
        """The boxes in `about_the_list` are emptied when another list is chosen."""
        super().__init__(space, space.jobs, name)
        self._name = name
        offer_downloads(space, name, self)

        @reactive.effect
        @reactive.event(space.files)
        def _empty_boxes() -> None:
            for id in about_the_list:
                ui.update_text(id, value="")

        @reactive.effect
        def _point() -> None:
            space.point_at(name, *filter(None, [self.problem()]))

        @space.session.output(id=f"{name}_list")
        @render.ui
        def _list() -> TagChild:
            reading = space.reading()
            if reading is None or reading.problem:
                link = sender("go_to", "data", "Data tab", class_="link")
                return tags.p("First read a list on the ", link, ".", class_="list-name")
            names = ", ".join(reading.source.files.names)
            return tags.p("List: ", tags.strong(names), class_="list-name")

    def start(self, label: str, work: Callable[[Work], Report]) -> None:
        self._space.mark(f"{self._name}_tab", "changed", False)
        super().start(label, work)

    def replace(self, outcome: Report | Diagnostic | None) -> None:
        self._space.mark(f"{self._name}_tab", "changed", False)
        super().replace(outcome)

    def on_press(
        self, id: str, label: str, request: Callable[[], Callable[[Work], Report]]
    ) -> None:
        @reactive.effect
        @reactive.event(self._space.input[id])
        def _press() -> None:
            if not self.is_running:
                try:
                    self.start(label, request())
                except InputError as error:
                    self.outcome.set(error.diagnostic)

    def shown(self, otherwise: TagChild) -> TagChild:
        outcome = self.outcome()
        if isinstance(outcome, Diagnostic):
            link = sender("go_to", "data", "Go to the Data tab", class_="btn btn-plain")
            is_about_reading = outcome.code == "no_list" or {*outcome.options} & {*CONTROLS}
            return TagList(refusal(outcome), link if is_about_reading else None)
        return report_panel(self._name, outcome) if outcome else otherwise
