"""The Targets tab: type in or calibrate a department, and find the roster and the rule for it."""

import re
from collections.abc import Callable
from functools import partial

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive, render, ui

from fitq.app import department_form
from fitq.app import widgets as w
from fitq.app.messages import Calibration, Goal, Options, Report, Staffing
from fitq.app.standards import standards
from fitq.app.typed import number, numbers, words
from fitq.app.wording import LABELS
from fitq.app.work import Work
from fitq.app.workspace import Workspace
from fitq.errors import InputError

_OWN, _NO_TARGET, _EVERYONE = "own", "none", "Everyone"
_USUAL = "ctas"  # the standard that the menu starts on
_SOURCES = {"records": "Build it from the list on the Data tab", "typed": "Type it in"}
_PERIODS = ("15 minutes", "30 minutes", "1 hour", "2 hours", "4 hours")
_SHIFTS_HINT = (
    "Write start times as 00:00 08:00 16:00. With no length, each hour is staffed freely."
)
_PRECISIONS = {
    "1000000": "Usual",
    "100000": "Rough, and about ten times quicker",
    "4000000": "High, and about four times slower",
}


def _from_records() -> list[TagChild]:
    automatic = {"": "Choose for me"}
    return [
        ui.output_ui("targets_list"),
        w.text_box(
            "records__mean_service",
            hint="One average, or one for each class. Leave it blank if the Data tab has an "
            f"“{LABELS['end']}”.",
        ),
        w.section(
            "More about the department",
            w.text_box("records__roster", hint="One number, or one for each period. Optional."),
            w.menu("records__cycle", automatic | {"day": "Day", "week": "Week"}),
            w.menu("records__period", automatic | {each: each for each in _PERIODS}),
        ),
        w.button("calibrate", "Check it against the records"),
    ]


def panel() -> Tag:
    named = {name: x.title for name, x in standards().items() if x.is_for_departments}
    named = {_USUAL: named[_USUAL]} | named
    shifts = tags.div(
        ui.input_text("shift_hours", "Lengths, in hours", placeholder="such as 8 10"),
        ui.input_text("shift_starts", "Start times", placeholder="any"),
        class_="pair",
    )
    limits = [
        ui.input_numeric("min_servers", LABELS["min_servers"], 0, min=0),
        ui.input_numeric("max_servers", LABELS["max_servers"], None),  # type: ignore[arg-type]
    ]
    controls: list[TagChild] = [
        ui.input_radio_buttons("department", tags.h2("1. The department"), _SOURCES),
        ui.panel_conditional("input.department == 'records'", *_from_records()),
        ui.panel_conditional("input.department == 'typed'", *department_form.controls()),
        tags.h2("2. The targets"),
        w.menu("targets__targets", named | {_OWN: "My own targets"}),
        w.settles("levels", ui.output_ui("levels")),
        ui.input_checkbox("every_period", "Meet them at every time of day", True),
        ui.input_checkbox("tune_rates", "Also find how fast each class should gain priority", True),
        w.section(
            "Shifts and limits",
            w.settles("shifts", shifts, hint=_SHIFTS_HINT),
            w.settles("min_servers max_servers", tags.div(*limits, class_="pair")),
            w.menu("customers", _PRECISIONS),
        ),
        tags.div(w.button("staff", "Find the roster", is_main=True), class_="actions"),
    ]
    return w.tab("Targets", controls, ui.output_ui("targets_result"))


def _level_menus(classes: tuple[str, ...], standard: str) -> TagChild:
    if standard == _OWN:
        heading = tags.tr([tags.th(x, scope="col") for x in ("Class", "% seen", "Within minutes")])
        rows = [
            tags.tr(
                tags.th(label, scope="row"),
                tags.td(w.cell(f"share_{k}", f"% seen, class {label}", 90)),
                tags.td(w.cell(f"within_{k}", f"Within minutes, class {label}")),
            )
            for k, label in enumerate(classes)
        ]
        return [tags.table(heading, *rows), tags.p("A blank time is no target.", class_="hint")]
    levels = standards()[standard].levels
    choices = {"": "Choose its level…"} | {k: f"Level {k}: {x}" for k, x in levels.items()}
    choices[_NO_TARGET] = "No target"
    are_levels = list(classes) == [each for each in levels if each in classes]
    return [
        tags.div(
            ui.input_select(
                f"level_{k}",
                f"Class {label}" if label.isdecimal() else label,
                choices,
                selected=label if are_levels else "",
            ),
            class_="in-line",
        )
        for k, label in enumerate(classes)
    ]


def _goal(input: Inputs, classes: tuple[str, ...]) -> Goal:
    standard, every_period = input.targets__targets(), input.every_period()
    labels = ["1"] if classes == (_EVERYONE,) else classes  # a department's one class
    if standard == _OWN:
        own = tuple(
            (
                label,
                f"{number(within, f'The time for class {label}', 'levels'):.12g} minutes",
                number(input[f"share_{k}"](), f"The share of class {label}", "levels", most=100)
                / 100,
            )
            for k, label in enumerate(labels)
            if (within := input[f"within_{k}"]()) is not None
        )
        goal = Goal(own=own, every_period=every_period)
    else:
        levels = {label: input[f"level_{k}"]() for k, label in enumerate(labels)}
        for shown, level in zip(classes, levels.values(), strict=True):
            if not level:
                raise InputError(
                    f"Class {shown} has no level: choose one, or “No target”.", options=["levels"]
                )
        levels = {label: level for label, level in levels.items() if level != _NO_TARGET}
        goal = Goal(standard, levels, every_period=every_period)
    if not (goal.own or goal.levels):
        raise InputError("No class has a target: give at least one.", options=["levels"])
    return goal


def _calibration(space: Workspace) -> Calibration:
    input, options = space.input, {}
    for name in ("mean_service", "roster"):
        text = re.sub(r"\bmin(ute)?s?\b", " ", input[f"records__{name}"]())
        values: list[object] = [*numbers(text, f"“{LABELS[name]}”", name)]
        if name == "mean_service":
            values = [f"{each} minutes" for each in values]
        options[name] = values if values[1:] else next(iter(values), None)
    options |= {name: input[f"records__{name}"]() or None for name in ("cycle", "period")}
    return Calibration(space.source(), options)


def _roster_options(input: Inputs) -> Options:
    lengths = numbers(input.shift_hours(), "The list of lengths", "shifts")
    starts = words(input.shift_starts().replace(",", " "))
    if starts and not lengths:
        raise InputError("The shifts have start times but no length: give one.", options=["shifts"])
    start = {"start": starts} if starts else {}
    return {
        "shifts": [start | {"length": f"{each:g} hours"} for each in lengths] or None,
        "min_servers": input.min_servers() or 0,
        "max_servers": input.max_servers(),
    }


def connect(space: Workspace) -> None:
    input, job = (
        space.input,
        w.JobPanel(space, "targets", ("records__mean_service", "records__roster")),
    )
    classes: reactive.Value[tuple[str, ...]] = reactive.value(())

    @reactive.effect
    def _follow_classes() -> None:
        stored, reading = space.reopened_department(), space.reading()
        found: tuple[str, ...] = ()
        if input.department() == "typed":
            found = tuple(department_form.typed_rows(input).values())
        elif input.department() == "stored":
            found = stored.classes if stored else ()
        elif reading and not reading.problem:
            found = reading.classes or (_EVERYONE,)
        with reactive.isolate():
            if found != classes():  # or the levels that were chosen would be lost
                classes.set(found)

    @render.ui
    def levels() -> TagChild:
        return _level_menus(classes(), input.targets__targets())

    @reactive.effect
    @reactive.event(space.reading, ignore_none=False)
    def _new_list() -> None:
        if input.department() == "records":
            job.replace(None)

    @reactive.effect
    @reactive.event(input.department)
    def _other_department() -> None:
        if job.problem():
            job.outcome.set(None)

    @reactive.effect
    @reactive.event(space.reopened_department)
    def _reopened() -> None:
        if report := space.reopened_department():
            choices = _SOURCES | {"stored": f"Use the one in {report.name}"}
            ui.update_radio_buttons("department", choices=choices, selected="stored")
            job.replace(report)

    def request() -> Callable[[Work], Report]:
        department: Calibration | Options | str
        if input.department() == "typed":
            department = department_form.typed_department(input, bool(input.shift_hours().strip()))
        elif input.department() == "stored" and (stored := space.reopened_department()):
            department = stored.name
        else:
            department = _calibration(space)
        asked = Staffing(
            *(department, _goal(input, classes()), _roster_options(input)),
            tunes_rates=input.tune_rates(),
            customers=int(input.customers()),
        )
        return partial(Work.staff, asked=asked)

    job.on_press("staff", "Finding the roster…", request)
    job.on_press(
        "calibrate",
        "Building the department…",
        lambda: partial(Work.calibrate, asked=_calibration(space)),
    )

    @render.ui
    def targets_result() -> TagChild:
        return job.shown(
            w.introduction(
                "How many staff, and which rule, meet your targets?",
                "This is for a department where patients wait on the day, such as an emergency "
                "department or a call centre. For a waiting list, use the Forecast tab.",
                "Describe the department, choose a standard, and press “Find the roster”. fitq "
                "looks for the fewest staff hours that meet it, and gives the rule for who goes "
                "next in round numbers. That can take a minute or two.",
            )
        )
