"""The Rule tab: fit a rule, compare the rules, and choose covariates."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app import widgets as w
from fitq.app.messages import Column, Reading, Report
from fitq.app.wording import LABELS, RULES
from fitq.app.work import Work
from fitq.app.workspace import Workspace
from fitq.options import parse_value

_MOST_LEVELS = 20  # of a column that the menu offers as categories


def panel() -> Tag:
    controls: list[TagChild] = [
        ui.output_ui("rule_list"),
        w.menu("rule__model", RULES),
        w.settles(
            "covariates",
            ui.input_checkbox_group("covariates", LABELS["covariates"], []),
            ui.output_ui("references"),
        ),
        w.section(
            "More settings",
            w.text_box(
                "rule__warm_up",
                example="8 weeks",
                hint="A time at the start of the list to leave out of the score.",
            ),
            w.tick_box("rule__keep_stale"),
        ),
        tags.div(
            w.button("fit", "Fit this rule", is_main=True),
            w.button("compare", "Compare all the rules"),
            class_="actions",
        ),
    ]
    return w.tab("Rule", controls, ui.output_ui("rule_result"))


def _candidates(reading: Reading | None) -> list[Column]:
    """The columns that have no other use, and hold numbers or a few categories."""
    if reading is None or reading.problem:
        return []
    used = {name for names in reading.roles.values() for name in names}
    return [
        each
        for each in reading.columns
        if each.name not in used
        and (each.holds == "numbers" or (each.holds == "text" and _levels(each)))
    ]


def _levels(column: Column) -> list[str]:
    return [x for x in column.values if x] if 1 < len(column.values) <= _MOST_LEVELS else []


def connect(space: Workspace) -> None:
    input, job = space.input, w.JobPanel(space, "rule", ("rule__warm_up",))

    @reactive.effect
    @reactive.event(space.reading, ignore_none=False)
    def _new_list() -> None:
        job.replace(None)
        names = [each.name for each in _candidates(space.reading())]
        ticked = [each for each in input.covariates() or () if each in names]
        ui.update_checkbox_group("covariates", choices=names, selected=ticked)

    def ticked() -> dict[str, Column]:
        """By the id of the menu of each one's reference level."""
        names = input.covariates() or ()
        columns = enumerate(_candidates(space.reading()))
        return {f"reference_{place}": each for place, each in columns if each.name in names}

    def reference(id: str, column: Column) -> str:
        return str(input[id]()) if id in input and input[id]() in _levels(column) else ""

    @render.ui
    def references() -> TagChild:
        if not _candidates(space.reading()):
            return tags.p(
                "This list has no other column that could affect the order.", class_="hint"
            )
        menus = []
        for id, column in ticked().items():
            if levels := _levels(column):
                usual = "Treat it as a number" if column.holds == "numbers" else "The commonest"
                choices = {"": usual} | {each: each for each in levels}
                with reactive.isolate():
                    earlier = reference(id, column)
                label = f"{column.name}: compare the others with"
                menus.append(ui.input_select(id, label, choices, selected=earlier))
        hint = "Tick something known on arrival, such as age, to see if it affects who is seen."
        return TagList(tags.p(hint, class_="hint"), *menus)

    def request(model: str | None) -> Callable[[Work], Report]:
        source = space.source()
        covariates = [
            "=".join(filter(None, (column.name, reference(id, column))))
            for id, column in ticked().items()
        ]
        if covariates:
            source = replace(source, reading={**source.reading, "covariates": covariates})
        options = {"model": model or input.rule__model(), "keep_stale": input.rule__keep_stale()}
        if warm_up := input.rule__warm_up().strip():
            options["warm_up"] = parse_value(warm_up)
        return partial(Work.fit, source=source, options=options)

    job.on_press("fit", "Fitting the rule…", partial(request, None))
    job.on_press("compare", "Comparing the rules…", partial(request, "all"))

    @render.ui
    def rule_result() -> TagChild:
        return job.shown(
            w.introduction(
                "Who is seen next, and who is passed over?",
                "fitq finds the rule that best explains the order in which your patients were "
                "seen: how much their priority counts, how much their wait counts, and how "
                "strictly that is followed.",
                "Press “Fit this rule” to start. “Compare all the rules” takes longer, and ranks "
                "them by how well each explains your list.",
            )
        )
