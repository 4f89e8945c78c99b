"""The Data tab: choose files, see how they were read, and correct that."""

from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app import uploads
from fitq.app import widgets as w
from fitq.app.messages import Files, Reading, Source
from fitq.app.reading_form import AUTOMATIC, CONTROLS, LAYOUT, ROW_OPTIONS, ReadingForm, RowRule
from fitq.app.wording import DATE_ORDERS, LABELS
from fitq.app.work import Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.bundles import bundled
from fitq.reading.limits import MOST_CLASSES

_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16", "cp1252": "Western European"} | {
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
}
# The reader looks for the end of service only when it is asked to.
_EXAMPLE_CHOICES = {"department": {"end": "finished"}}


def _examples() -> dict[str, str]:
    """Each bundled list, and the first sentence of its description."""
    notes = {path.stem: path.read_text("utf-8") for path in bundled("datasets").glob("*.md")}
    return {name: notes[name].split("\n\n")[1].partition(". ")[0] for name in sorted(notes)}


def _time(name: str, hint: str = "") -> Tag:
    clock = ui.input_select(f"{name}_clock", f"{LABELS[name]}: time of day", [])
    return w.settles(name, ui.input_select(name, LABELS[name], []), clock, hint=hint)


def _clause(number: int, label: str) -> Tag:
    return tags.div(
        ui.input_select(f"row_column_{number}", label, []),
        ui.input_select(f"row_value_{number}", "is", []),
        ui.input_text(f"row_text_{number}", "is"),
        class_="pair clause",
    )


def _corrections() -> list[TagChild]:
    places = [
        ui.input_select(f"class_{k}", f"Class {k + 1}" + " (most urgent)" * (k == 0), [])
        for k in range(MOST_CLASSES)
    ]
    return [
        w.section(
            "Columns",
            *(_time("arrival"), _time("service"), _time("removal"), w.menu("priority", {})),
            _time("end", "Only needed to build a department."),
            w.menu("wait", {}, hint="For a file with a wait in place of one of the dates."),
            is_open=True,
        ),
        w.section(
            LABELS["classes"],
            w.settles("classes", *places, w.button("confirm_classes", "Use this order")),
            tags.p("There are no classes: choose a Priority column.", class_="hint no-classes"),
        ),
        w.section(
            "Outcomes, and rows to leave out",
            w.settles(
                " ".join(ROW_OPTIONS),
                ui.output_ui("row_rules"),
                *(_clause(1, "Rows where"), _clause(2, "and (optional)")),
                ui.input_select("row_option", "What to do", {x: LABELS[x] for x in ROW_OPTIONS}),
                w.button("add_rule", "Add"),
            ),
        ),
        w.section(
            "Dates and file format",
            w.menu("sheet", {}),
            w.menu("date_order", {"": AUTOMATIC} | DATE_ORDERS),
            w.menu("time_unit", {"": AUTOMATIC} | {x: x.capitalize() for x in _UNITS}),
            w.text_box("missing", example="0:00:00; unknown", hint="Put ; between them."),
            w.menu("encoding", {"": AUTOMATIC} | _ENCODINGS),
            w.tick_box("no_header"),
        ),
        w.section(
            "Several rows for each patient",
            w.menu("id", {}, hint="Each patient then counts once."),
            w.menu("event", {}, hint="With a row for each event, the Columns menus list events."),
            _time("event_time"),
        ),
    ]


def panel() -> Tag:
    examples = {"": "Choose…"} | {x: x.replace("-", " ").capitalize() for x in _examples()}
    controls: list[TagChild] = [
        w.drop_zone("files", "Drop one or more files here"),
        ui.input_select("example", "Or try a synthetic example", examples),
        ui.panel_conditional("output.has_files == 'yes'", *_corrections()),
    ]
    return w.tab("Data", controls, ui.output_ui("data_result"))


def _welcome() -> Tag:
    examples = [
        w.sender("example_card", name, tags.strong(name.replace("-", " ").capitalize()), text + ".")
        for name, text in _examples().items()
    ]
    return w.introduction(
        "Start with your waiting list",
        "Drop in an export with a row for each patient: when they joined, when they were seen, and "
        "their priority if they have one. Include those who are still waiting. fitq finds the "
        "columns, and you can correct them.",
        tags.ul(
            tags.li(tags.strong("Rule"), " shows who is seen next, and who is passed over."),
            tags.li(tags.strong("Forecast"), " shows where the list is going, and how to recover."),
            tags.li(tags.strong("Targets"), " finds the roster that meets a standard."),
        ),
        tags.h2("No file to hand? Try a synthetic list"),
        tags.div(*examples, class_="cards"),
    )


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
        if (name := input.example()) in _examples():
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
        space.point_at("data", reading.problem if reading else None)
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
            return _welcome()
        if reading.problem:
            return w.refusal(reading.problem, "This list cannot be read yet")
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
            ui.update_select("row_column_2", selected="")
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
