"""The Data tab: choose files, see how they were read, and correct that."""

from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app import uploads
from fitq.app import widgets as w
from fitq.app.messages import Files, Reading, Source
from fitq.app.reading_form import CONTROLS, ROW_OPTIONS, SETTINGS, ReadingForm, RowRule
from fitq.app.tabs.data_panel import columns_table, examples, welcome
from fitq.app.wording import remedies
from fitq.app.work import Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.bundles import bundled
from fitq.diagnostics import Diagnostic
from fitq.reading.limits import MOST_CLASSES

# The reader looks for the end of service only when it is asked to.
_EXAMPLE_CHOICES = {"department": {"end": "finished"}}


def _problems(reading: Reading) -> tuple[Diagnostic, ...]:
    return (reading.problem,) if reading.problem else reading.warnings


class _Data:
    """The form is kept here, and the menus follow it, so no choice outlives its file."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.task = space, Task[Reading](space, space.pages, "data")
        self.form = reactive.value(ReadingForm())
        self.order: tuple[str, ...] = ()
        self._menus: dict[str, dict[str, str]] = {}

    def open(self, files: Files, chosen: dict[str, str]) -> None:
        if earlier := self.space.files():
            uploads.delete(earlier)
        self.space.files.set(files)
        self.space.reading.set(None)
        self.space.point_at("data")
        ui.update_select("row_option", selected=ROW_OPTIONS[0])
        self.fill_in(ReadingForm(chosen), CONTROLS)

    def fill_in(self, form: ReadingForm, controls: tuple[str, ...]) -> None:
        """Read with a form that did not come from the controls. Menus of columns follow later."""
        self._menus.clear()
        for name in controls:
            value = name in form.chosen if name == "no_header" else form.chosen.get(name, "")
            self.space.session.send_input_message(name, {"value": value})
        self.read(form)

    def read(self, form: ReadingForm) -> None:
        self.form.set(form)
        if files := self.space.files():
            self.space.is_reading = True
            self.task.start("Reading…", partial(Work.read, source=Source(files, form.options())))

    def choose(self, name: str, value: str) -> None:
        if value != self.form().chosen.get(name, ""):
            self.read(self.form().with_choice(name, value))

    def suggested(self, reading: Reading) -> dict[str, ReadingForm]:
        """By its words, the form that each remedy in a refusal or a warning would make."""
        form, problems = self.form(), _problems(reading)
        found = (remedy for each in problems for remedy in remedies(each.message))
        forms = {str(each): form.with_remedy(each, reading) for each in found}
        return {words: each for words, each in forms.items() if each != form}

    def put_class(self, place: int, label: str) -> None:
        order = list(self.order)
        if label in order and place < len(order) and order[place] != label:
            order[order.index(label)], order[place] = order[place], label
            self.show_order(tuple(order))
            self.read(replace(self.form(), classes=self.order))

    def show_order(self, order: tuple[str, ...]) -> None:
        for k in range(MOST_CLASSES):
            choices = {x: x for x in sorted(order)} if k < len(order) else {}
            if not self.offer(f"class_{k}", choices, "".join(order[k : k + 1])) and choices:
                ui.update_select(f"class_{k}", selected=order[k])
        self.order = order

    def offer(self, id: str, choices: dict[str, str], selected: str = "") -> bool:
        """Change a menu only if it differs, since that closes it under the user's hand."""
        if self._menus.get(id) == choices:
            return False
        self._menus[id] = choices
        ui.update_select(id, choices=choices, selected=selected)
        return True

    def show(self, reading: Reading) -> None:
        form = self.form()
        if form != form.offered(reading):
            self.read(form.offered(reading))
            return
        self.space.point_at("data", *_problems(reading), offered=self.suggested(reading))
        for id, choices in form.menus(reading).items():
            self.offer(id, choices, form.chosen.get(id, ""))
        for number in (1, 2):
            self.offer(f"row_column_{number}", {"": ""} | {x.name: x.name for x in reading.columns})
        order = form.class_order(reading)
        self.show_order(order if len(order) <= MOST_CLASSES else ())
        self.space.send("found", **form.found(reading))
        self.space.reading.set(reading)


def connect(space: Workspace) -> None:
    input, output, data = space.input, space.session.output, _Data(space)

    @reactive.effect
    @reactive.event(input.files)
    def _upload() -> None:
        ui.update_select("example", selected="")
        data.open(uploads.kept(input.files(), space.folder), {})

    @reactive.effect
    @reactive.event(input.example_card)
    def _card() -> None:
        ui.update_select("example", selected=input.example_card())

    @reactive.effect
    @reactive.event(input.example)
    def _example() -> None:
        if (name := input.example()) in examples():
            files = Files((bundled("datasets") / f"{name}.csv",))
            data.open(files, _EXAMPLE_CHOICES.get(name, {}))

    def follow(id: str, place: int | None = None) -> None:
        @reactive.effect
        @reactive.event(input[id], ignore_init=True)
        def _change() -> None:
            value = str(input[id]() or "")
            data.choose(id, value) if place is None else data.put_class(place, value)

    for name in CONTROLS:
        follow(name)
    for place in range(MOST_CLASSES):
        follow(f"class_{place}", place)

    @reactive.effect
    @reactive.event(input.confirm_classes)
    def _confirm() -> None:
        data.read(replace(data.form(), classes=data.order))

    @reactive.effect
    @reactive.event(data.task.outcome, ignore_init=True)
    def _show() -> None:
        space.is_reading, reading = False, data.task.answer()
        if reading:
            data.show(reading)
        else:
            space.point_at("data")
            space.reading.set(None)

    @reactive.effect
    @reactive.event(input.remedy)
    def _remedy() -> None:
        reading = space.reading()
        if reading and (form := data.suggested(reading).get(input.remedy())):
            data.fill_in(form, SETTINGS)

    @output(suspend_when_hidden=False)
    @render.text
    def has_files() -> str:
        return "yes" if space.files() else "no"

    @render.ui
    def data_result() -> TagChild:
        reading, problem = data.task.answer(), data.task.problem()
        if problem:
            again = w.sender("read_again", 1, "Read it again", class_="btn btn-plain")
            return TagList(w.refusal(problem), again if problem is CANCELLED else None)
        if reading is None:
            return welcome()
        names = ", ".join(reading.source.files.names)
        if reading.problem:
            refusal = w.refusal(reading.problem, f"{names} cannot be read yet")
            return TagList(refusal, columns_table(reading) if reading.columns else None)
        toolbar = tags.div(
            tags.strong(names),
            w.sender("go_to", "rule", "Find its rule", class_="btn btn-primary"),
            w.sender("go_to", "forecast", "Forecast it", class_="btn btn-primary"),
            tags.span("Download:"),
            ui.download_button("data_html", "Page", class_="btn-plain"),
            class_="toolbar",
        )
        return TagList(toolbar, ui.HTML(reading.html))

    @reactive.effect
    @reactive.event(input.read_again)
    def _again() -> None:
        data.read(data.form())

    w.offer_file(
        *(space, "data_html", lambda: f"{space.source().files.paths[0].stem}.html"),
        lambda: partial(Work.reading_page, source=space.source()),
    )
    _connect_row_rules(data)


def _connect_row_rules(data: _Data) -> None:
    space, input = data.space, data.space.input

    def values(number: int) -> tuple[str, ...]:
        reading = space.reading()
        return reading.values_of(input[f"row_column_{number}"]()) if reading else ()

    @reactive.effect
    def _offer_values() -> None:
        for number in (1, 2):
            choices = {each: each or "(blank)" for each in values(number)}
            data.offer(f"row_value_{number}", choices, next(iter(choices), ""))

    @reactive.effect
    @reactive.event(input.add_rule)
    def _add() -> None:
        clauses = tuple(
            (column, input[f"row_{'value' if values(number) else 'text'}_{number}"]() or "")
            for number in (1, 2)
            if (column := input[f"row_column_{number}"]())
        )
        form, rule = data.form(), RowRule(input.row_option(), clauses)
        if clauses and rule not in form.rules:
            for number in (1, 2):
                ui.update_select(f"row_column_{number}", selected="")
                ui.update_text(f"row_text_{number}", value="")
            data.read(replace(form, rules=(*form.rules, rule)))

    @reactive.effect
    @reactive.event(input.remove_rule)
    def _remove() -> None:
        form = data.form()
        rules = tuple(each for each in form.rules if str(each) != input.remove_rule())
        data.read(replace(form, rules=rules))

    @space.session.output(suspend_when_hidden=False)
    @render.ui
    def row_rules() -> TagChild:
        def line(text: str) -> Tag:
            undo = w.sender("remove_rule", text, "Undo", class_="link", aria_label=f"Undo {text}")
            return tags.li(tags.span(text), undo)

        return tags.ul(*(line(str(each)) for each in data.form().rules), class_="rules")
