"""The Rule tab: compare the rules or fit one, and put today's list in its order."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from htmltools import TagChild, tags
from shiny import ui

from fitq.app.forms import typed
from fitq.app.forms.declared import Declared
from fitq.app.forms.form import TICKED, Form, Values
from fitq.app.forms.targets import list_standards
from fitq.app.messages import Column, Reading, Report, Request
from fitq.app.tab import Context, JobTab, Question, introduction
from fitq.app.work import Work
from fitq.app.workspace import Workspace
from fitq.jobs.fit.options import ALL_RULES, FitOptions
from fitq.options import JsonObject

_MOST_LEVELS = 20  # of a column that the menu offers as categories
_RULE = Declared(FitOptions, ("model",))
_MORE = Declared(FitOptions, ("warm_up", "keep_stale"))
_ADVANCED = Declared.rest_of(FitOptions, ("by", *_RULE.names, *_MORE.names))


def _levels(column: Column) -> list[str]:
    return [x for x in column.values if x] if 1 < len(column.values) <= _MOST_LEVELS else []


def _candidates(reading: Reading | None) -> list[Column]:
    """The columns that are covariates, or have no use and hold numbers or a few categories."""
    if reading is None or reading.problem or reading.is_totals:
        return []
    used = {name for role, names in reading.roles.items() for name in names if role != "covariates"}
    used |= set(reading.source.by)
    return [
        each
        for each in reading.columns
        if each.name in reading.roles.get("covariates", ())
        or (
            each.name not in used
            and (each.holds == "numbers" or (each.holds == "text" and _levels(each)))
        )
    ]


class RuleQuestion(Question):
    about_the_list = ("warm_up", "covariate", "reference", "fixed", "vary", "rank_as_of")

    def lay_out(self, form: Form, context: Context) -> None:
        context.show_list(form)
        _RULE.lay_out(form, context.reading)
        with form.settles("covariates"), form.within(tags.fieldset(tags.legend("Covariates"))):
            self._covariates(form, _candidates(context.reading))
        with form.section("More settings"):
            _MORE.lay_out(form, context.reading)
            with form.section("Advanced"):
                _ADVANCED.lay_out(form, context.reading)
        with form.section("Today's ranked list"):
            form.hint(
                "Once a rule is fitted to one list of patients, you can download those waiting in "
                "its order. Priority switching gives no order, as its changes of class are unseen."
            )
            hint = "The list then shows who is overdue."
            form.menu("rank_targets", {"": "None"} | list_standards(), "Standard", hint=hint)
            form.text("rank_as_of", "Date", hint="Leave it blank for the list's last day.")
        with form.actions():
            is_totals = bool(context.reading and context.reading.is_totals)  # they suit one rule
            if not is_totals:
                form.button("compare", "Compare all the rules", is_main=True)
            form.button("fit", "Fit this rule", is_main=is_totals)

    def _covariates(self, form: Form, columns: list[Column]) -> None:
        for column in columns:
            if form.tick(f"covariate.{column.name}", column.name) and _levels(column):
                usual = "Treat it as a number" if column.holds == "numbers" else "The commonest"
                choices = {"": usual} | {each: each for each in _levels(column)}
                label = f"{column.name}: compare the others with"
                form.menu(f"reference.{column.name}", choices, label)
        form.hint(
            "Tick something known on arrival, such as age, to see if it affects who is seen."
            if columns
            else "This list has no other column that could affect the order."
        )

    def requests(self, form: Form, context: Context, pressed: str) -> tuple[Request, ...]:
        reading = {key: x for key, x in context.source.reading.items() if key != "covariates"}
        if covariates := [
            "=".join(filter(None, (column.name, form[f"reference.{column.name}"])))
            for column in _candidates(context.reading)
            if form[f"covariate.{column.name}"]
        ]:
            reading["covariates"] = covariates
        options: JsonObject = {"model": ALL_RULES} if pressed == "compare" else _RULE.given(form)
        for each in (_MORE, _ADVANCED):
            options |= each.given(form, has_unit=context.has_unit)
        return (
            Request("fit", replace(context.source, reading=reading), options | {**context.kept}),
        )

    def restored(
        self, request: Request, options: JsonObject, context: Context
    ) -> tuple[Values, str]:
        is_comparison = options.get("model") == ALL_RULES and options.pop("model")
        values: Values = {}
        for each in (_RULE, _MORE, _ADVANCED):
            values |= each.restored(options, context.time_unit)
        given = context.source.reading.get("covariates", [])
        columns = context.reading.roles.get("covariates", ()) if context.reading else ()
        for text, name in zip([given] if isinstance(given, str) else given, columns, strict=False):
            reference = text[len(name) :].partition("=")[2].strip()
            values |= {f"covariate.{name}": TICKED, f"reference.{name}": reference}
        return values, "compare" if is_comparison else "fit"


class RuleTab(JobTab):
    name = "rule"
    question = RuleQuestion()
    working = {"compare": "Comparing the rules…", "fit": "Fitting the rule…"}  # noqa: RUF012

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.offer_file("rule_ranked", lambda: f"{self.reports()[0].name}-ranked.xlsx", self._rank)

    def _rank(self) -> Callable[[Work], bytes]:
        form, context = self.form(), self.context()
        as_of = form["rank_as_of"] and typed.time(
            form["rank_as_of"], "date", has_unit=context.has_unit
        )
        options = {"targets": form["rank_targets"] or None, "as_of": as_of or None}
        name = self.reports()[0].name
        return partial(Work.ranked, name=name, source=context.source, options=options)

    def actions(self, report: Report) -> list[TagChild]:
        from fitq.disciplines.registry import DISCIPLINES

        model = report.model
        if not (
            model and model.kind == "replay" and DISCIPLINES[model.settings["discipline"]].has_score
        ):
            return []
        return [ui.download_button("rule_ranked", "Today's ranked list", class_="btn-plain")]

    def introduction(self) -> TagChild:
        return introduction(
            "Who is seen next, and who is passed over?",
            "fitq finds the rule that best explains the order in which your patients were seen: "
            "how much their priority counts, how much their wait counts, and how strictly that is "
            "followed.",
            "Press “Compare all the rules” to rank them by how well each explains your list. “Fit "
            "this rule” is quicker, and fits only the one in the menu.",
        )
