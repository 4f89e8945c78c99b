"""The Forecast tab: forecast the list, move capacity and demand, and plan for a standard."""

from collections.abc import Callable
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app import widgets as w
from fitq.app.messages import Goal, Report
from fitq.app.standards import standards
from fitq.app.typed import number
from fitq.app.wording import RULES
from fitq.app.work import Work
from fitq.app.workspace import Task, Workspace
from fitq.options import parse_value

_OWN = "own"
_SLIDERS = {"capacity": "Capacity (slots)", "demand": "Demand (arrivals)"}


def panel() -> Tag:
    named = {
        name: f"{each.in_words}: {each.title}"
        for name, each in standards().items()
        if not each.is_for_departments
    }
    own = tags.div(
        ui.input_numeric("forecast_share", "% of those waiting", 92, min=1, max=100),
        ui.input_text("forecast_within", "within", "18 weeks"),
        class_="pair",
    )
    controls: list[TagChild] = [
        ui.output_ui("forecast_list"),
        w.text_box("forecast__horizon", "52 weeks", hint="A length, or a date such as 2027-03-31."),
        w.menu(
            "forecast__targets",
            {"": "None"} | named | {_OWN: "My own target"},
            hint="With a standard, fitq also finds the extra slots that meet it.",
        ),
        ui.panel_conditional(f"input.forecast__targets == '{_OWN}'", w.settles("within", own)),
        tags.fieldset(
            tags.legend("What if these change?"), *(w.slider(*x) for x in _SLIDERS.items())
        ),
        w.section(
            "More settings",
            w.menu("forecast__model", RULES),
            w.text_box(
                "forecast__as_of",
                example="2025-06-30",
                hint="To compare a forecast with what then happened.",
            ),
            w.text_box("forecast__cycle", example="1 week"),
            w.tick_box("forecast__keep_stale"),
        ),
        tags.div(w.button("forecast", "Forecast", is_main=True), class_="actions"),
    ]
    return w.tab("Forecast", controls, ui.output_ui("forecast_result"))


def _percent(factor: float) -> int:
    return round(100 * (factor - 1))


def connect(space: Workspace) -> None:
    input, job = space.input, w.JobPanel(space, "forecast", ("forecast__as_of", "forecast__cycle"))
    what_if = Task[str](space, space.pages, None)

    def factors() -> dict[str, float]:
        return {name: (100 + input[name]()) / 100 for name in _SLIDERS}

    def set_sliders(capacity: float, demand: float) -> None:
        for name, factor in zip(_SLIDERS, (capacity, demand), strict=True):
            space.session.send_input_message(name, {"value": _percent(factor)})

    def request() -> Callable[[Work], Report]:
        source, goal = space.source(), Goal(input.forecast__targets() or None)
        if goal.standard == _OWN:
            share = number(input.forecast_share(), "The share", "within", most=100) / 100
            goal = Goal(own=((None, input.forecast_within(), share),), of="waiting")
        options: dict[str, object] = {
            name: parse_value(text)
            for name in ("horizon", "as_of", "cycle")
            if (text := input[f"forecast__{name}"]().strip())
        }
        options |= {"model": input.forecast__model(), "keep_stale": input.forecast__keep_stale()}
        space.in_background(space.pages.call(Work.prepare_for_sliders))
        return partial(Work.forecast, source=source, goal=goal, options=options | factors())

    job.on_press("forecast", "Forecasting…", request)

    @reactive.effect
    @reactive.event(space.reading, ignore_none=False)
    def _new_list() -> None:
        job.replace(None)
        set_sliders(1, 1)

    @reactive.effect
    @reactive.event(space.reopened_forecast)
    def _reopened() -> None:
        if report := space.reopened_forecast():
            job.replace(report)
            set_sliders(report.capacity, report.demand)

    @reactive.effect
    @reactive.event(input.forecast_back)
    def _back() -> None:
        if report := job.answer():
            set_sliders(report.capacity, report.demand)

    @reactive.calc
    def is_moved() -> bool:
        report = job.answer()
        stored = report and [_percent(report.capacity), _percent(report.demand)]
        return bool(stored) and stored != [input[name]() for name in _SLIDERS]

    @reactive.effect(priority=1)
    @reactive.event(job.outcome)
    def _new_forecast() -> None:
        what_if.outcome.set(None)
        if report := job.answer():
            work = partial(Work.prepare_for_sliders, name=report.name, files=report.files)
            space.in_background(space.pages.call(work))

    @reactive.effect
    def _redraw() -> None:
        if (report := job.answer()) and is_moved():
            capacity, demand = factors().values()
            work = partial(Work.what_if, name=report.name, files=report.files)
            what_if.start("", partial(work, capacity=capacity, demand=demand))

    shown: reactive.Value[str | None] = reactive.value(None)

    @reactive.effect(priority=-1)
    def _choose_what_to_show() -> None:
        answer, problem = what_if.answer(), what_if.problem()
        factors()  # each move starts a redraw, during which the last one is dimmed
        if not is_moved():
            shown.set(None)
        elif not what_if.is_running:
            shown.set(str(w.refusal(problem)) if problem else answer)
        space.mark("forecast_result", "stale", is_moved() and what_if.is_running)

    @render.ui
    def forecast_result() -> TagChild:
        if html := shown():
            is_reopened = job.answer() is space.reopened_forecast()
            remedy = "" if is_reopened else " Press “Forecast” to store it."
            toolbar = tags.div(
                tags.strong("This what-if is not stored." + remedy),
                w.sender("forecast_back", 1, "Back to the stored forecast", class_="btn btn-plain"),
                class_="toolbar",
            )
            return TagList(toolbar, ui.HTML(html))
        return job.shown(
            w.introduction(
                "Where will this list be, and what would recover it?",
                "fitq starts from the patients who are waiting on the list's last day, and "
                "simulates hundreds of futures with the list's own demand, slots and rule.",
                "Press “Forecast”. Then move the sliders to see what more capacity or demand "
                "would do, or choose a standard to get the slots that meet it.",
            )
        )
