"""The Data tab: choose files, see how they were read, and correct that."""

from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app import uploads
from fitq.app import widgets as w
from fitq.app.messages import Files, Reading, Source
from fitq.app.reading_form import CONTROLS, LAYOUT, ReadingForm, RowRule
from fitq.app.tabs.data_panel import columns_table, examples, welcome
from fitq.app.work import Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.bundles import bundled
from fitq.reading.limits import MOST_CLASSES

# The reader looks for the end of service only when it is asked to.
_EXAMPLE_CHOICES = {"department": {"end": "finished"}}


class _Data:
    """The form is kept here, and the menus follow it, so no choice outlives its file."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.task = space, Task[Reading](space, space.pages, "data")
        self.files: reactive.Value[Files | None] = reactive.value(None)
        self.form = reactive.value(ReadingForm())
        self.order: tuple[str, ...] = ()
        self._menus: dict[str, dict[str, str]] = {}

    def open(self, files: Files, chosen: dict[str, str]) -> None:
        if earlier := self.files():
            uploads.delete(earlier)
        self.files.set(files)
        self.space.reading.set(None)
        self._menus.clear()
        for name in CONTROLS:
            blank = False if name == "no_header" else ""
            self.space.session.send_input_message(name, {"value": chosen.get(name, blank)})
        self.read(ReadingForm(chosen))

    def read(self, form: ReadingForm) -> None:
        self.form.set(form)
        if files := self.files():
            self.space.is_reading = True
            self.task.start("Reading…", partial(Work.read, source=Source(files, form.options())))

    def choose(self, name: str, value: str) -> None:
        form = self.form()
        if value == form.chosen.get(name, ""):
            return
        chosen = {key: x for key, x in {**form.chosen, name: value}.items() if x}
        if name in LAYOUT and name != "encoding":  # the columns are now different ones
            form = ReadingForm()
        classes = () if name == "priority" else form.classes
        self.read(replace(form, chosen=chosen, classes=classes))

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
        menus = form.menus(reading)
        if reading.columns:
            valid = {k: x for k, x in form.chosen.items() if x in menus.get(k, (x,))}
            if valid != form.chosen:
                self.read(replace(form, chosen=valid))
                return
        for id, choices in menus.items():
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
        space.point_at("data", (reading.problem or reading.warning) if reading else None)
        data.show(reading) if reading else space.reading.set(None)

    @output(suspend_when_hidden=False)
    @render.text
    def has_files() -> str:
        return "yes" if data.files() else "no"

    @render.ui
    def data_result() -> TagChild:
        reading, problem = data.task.answer(), data.task.problem()
        if problem:
            again = w.sender("read_again", 1, "Read it again", class_="btn btn-plain")
            return TagList(w.refusal(problem), again if problem is CANCELLED else None)
        if reading is None:
            return welcome()
        if reading.problem:
            refusal = w.refusal(reading.problem, "This list cannot be read yet")
            return TagList(refusal, columns_table(reading) if reading.columns else None)
        toolbar = tags.div(
            tags.strong(", ".join(reading.source.files.names)),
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
