"""The Data tab: choose files, see how they were read, and correct that."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, ui

from fitq.app.forms.form import Form, button, listed_values
from fitq.app.forms.reading import ReadingForm, problems_of
from fitq.app.messages import Files, Options, Reading, Source
from fitq.app.tab import Tab, drop_zone, introduction, refusal
from fitq.app.wording import remedies
from fitq.app.work import Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.bundles import bundled
from fitq.diagnostics import Diagnostic

# The reader uses these columns only when it is asked to.
_EXAMPLES_READ: Mapping[str, Options] = {
    "department": {"end": "finished"},
    "hospital": {"stage_end": ["clinic_date"]},
}
_EXAMPLES_BY = dict.fromkeys(("hospital", "monthly-totals"), ("specialty",))
_CONTENTS = {"clocks": "times of day", "spans": "lengths of time"}
_WITHIN_A_DAY = ("seconds", "minutes", "hours")  # the units of a department's waits
_PRIMARY = "btn btn-primary"


@cache
def _examples() -> dict[str, str]:
    """Each bundled list, and the first sentence of its description."""
    notes = {path.stem: path.read_text("utf-8") for path in bundled("datasets").glob("*.md")}
    return {name: notes[name].split("\n\n")[1].partition(". ")[0] for name in sorted(notes)}


def _title(example: str) -> str:
    return example.replace("-", " ").capitalize()


class DataTab(Tab):
    name = "data"

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._task = Task(space, space.pages, self.name)
        self._choices = reactive.value(ReadingForm())
        self._problem: reactive.Value[Diagnostic | None] = reactive.value(None)
        self._asked: Source | None = None
        self.offer_file(
            "data_html",
            lambda: f"{self._source().files.paths[0].stem}.html",
            lambda: partial(Work.reading_page, source=self._source()),
        )

        @reactive.effect
        @reactive.event(space.input.files)
        def _upload() -> None:
            self._open(Source(space.keep(space.input.files())))

    @classmethod
    def panel(cls, *fixed_controls: TagChild) -> Tag:
        return super().panel(drop_zone("files", "Drop one or more files here"))

    def lay_out(self, form: Form) -> None:
        choices, reading = self._choices(), self.space.reading()
        form.values = dict(choices.values)
        offered = {"": "Choose…"} | {name: _title(name) for name in _examples()}
        form.menu("example", offered, "Or try a synthetic example")
        if reading:
            choices.lay_out(form, reading)
            form.point_at(problems_of(reading), offered=self._suggested(reading))

    def edit(self, name: str, value: str) -> None:
        if name == "example" and value in _examples():
            files = Files((bundled("datasets") / f"{value}.csv",))
            self._open(
                Source(files, _EXAMPLES_READ.get(value, {}), _EXAMPLES_BY.get(value, ())), value
            )
        elif name != "example":
            self._choose(self._choices().with_value(name, value, self.space.reading()))

    def press(self, name: str, value: str) -> None:
        choices, reading = self._choices(), self.space.reading()
        if name == "example":
            self.edit(name, value)
        elif name == "cancel" and self._task.cancel():
            self._show_reading(CANCELLED)
        elif name == "read_again" and self._asked:
            self._read(self._asked)
        elif name == "add_rule":
            self._choose(choices.with_rule(self.form()))
        elif name == "remove_rule":
            self._choose(replace(choices, rules=tuple(x for x in choices.rules if str(x) != value)))
        elif name == "confirm_classes" and reading:
            self._choose(choices.with_order(choices.class_order(reading)))
        elif name == "remedy" and reading:
            self._choose(self._suggested(reading).get(value, choices))

    def files_in_use(self) -> Iterable[Files | None]:
        return [self.space.files()]

    def _source(self) -> Source:
        assert self._asked is not None
        return self._asked

    def _open(self, source: Source, example: str = "") -> None:
        values = {"example": example} | listed_values("by", source.by)
        for name, value in source.reading.items():
            values |= listed_values(name, value) if isinstance(value, list) else {name: value}
        self.space.files.set(source.files)
        self.space.reading.set(None)
        self._problem.set(None)
        self._choices.set(ReadingForm(values))
        self._read(source)

    def _choose(self, choices: ReadingForm) -> None:
        self._choices.set(choices)
        if files := self.space.files():
            source = choices.source(self.form(), files)
            if source != self._asked:
                self._read(source)

    def _read(self, source: Source) -> None:
        self._asked, self.space.is_reading = source, True
        self._task.start("Reading…", partial(Work.read, source=source), self._show_reading)

    def _show_reading(self, outcome: Reading | Diagnostic) -> None:
        """With no new reading, the menus stay as they were, and no job may use the list."""
        self.space.is_reading, earlier = False, self.space.reading()
        if isinstance(outcome, Diagnostic):
            self._problem.set(outcome)
            self.space.reading.set(earlier and replace(earlier, problem=outcome))
        else:
            self._problem.set(None)
            self._choices.set(self._choices().after(outcome))
            self.space.reading.set(outcome)

    def _suggested(self, reading: Reading) -> dict[str, ReadingForm]:
        """By its words, the choices that each remedy in a refusal or a warning would make."""
        choices = self._choices()
        found = (remedy for each in problems_of(reading) for remedy in remedies(each.message))
        forms = {str(each): choices.with_remedy(each, reading) for each in found}
        return {words: each for words, each in forms.items() if each != choices}

    def results(self) -> TagChild:
        if problem := self._problem():
            return refusal(problem, tags.p(button("read_again", "Read it again")))
        if (reading := self.space.reading()) is None:
            return None if self.space.files() else _welcome()
        names = ", ".join(reading.source.files.names)
        if reading.problem:
            table = _columns_table(reading) if reading.columns else None
            return TagList(
                refusal(problems_of(reading)[0], title=f"{names} cannot be read yet"), table
            )
        toolbar = tags.div(
            tags.strong(names),
            button("go_to", "Find its rule", value="rule", style=_PRIMARY),
            button("go_to", "Find its roster", value="targets", style=_PRIMARY)
            if reading.time_unit in _WITHIN_A_DAY
            else button("go_to", "Forecast it", value="forecast", style=_PRIMARY),
            tags.span("Download:"),
            ui.download_button("data_html", "Page", class_="btn-plain"),
            class_="toolbar",
        )
        return TagList(toolbar, ui.HTML(reading.html))


def _welcome() -> Tag:
    cards = [
        button("example", tags.strong(_title(name)), f"{text}.", value=name, style="")
        for name, text in _examples().items()
    ]
    uses = {
        "Rule": "shows who is seen next, and who is passed over.",
        "Forecast": "shows where the list is going, and how to recover.",
        "Targets": "finds the roster that meets a standard.",
        "Rates": "finds how fast each class should gain priority. It needs no file.",
        "Explore": "shows what an answer depends on. It needs no file.",
    }
    return introduction(
        "Start with your waiting list",
        "Drop in an export with a row for each patient: when they joined, when they were seen, and "
        "their priority if they have one. Include those who are still waiting. fitq finds the "
        "columns, and you can correct them. A table of monthly totals can be forecast too.",
        tags.ul([tags.li(tags.strong(tab), f" {use}") for tab, use in uses.items()]),
        tags.h2("No file to hand? Try a synthetic list"),
        tags.div(*cards, class_="cards"),
    )


def _columns_table(reading: Reading) -> Tag:
    rows = [
        tags.tr(
            tags.th(each.name, scope="row"),
            tags.td(_CONTENTS.get(each.holds, each.holds)),
            tags.td(", ".join(each.values[:6]) + ", …" * (len(each.values) > 6)),
        )
        for each in reading.columns
    ]
    heading = tags.tr([tags.th(x, scope="col") for x in ("Column", "Holds", "Values, if few")])
    return tags.table(tags.caption("What is in it"), heading, *rows, class_="columns-found")
