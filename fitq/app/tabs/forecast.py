"""The Forecast tab: forecast a list or several, move capacity and demand, and plan."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import reactive, ui

import fitq
from fitq.app.forms import typed
from fitq.app.forms.declared import Declared
from fitq.app.forms.form import Form, Values, button
from fitq.app.forms.targets import OWN, list_standards
from fitq.app.messages import Files, Redrawn, Reopened, Report, Request
from fitq.app.tab import Context, JobTab, Question, introduction, link_to, refusal
from fitq.app.tracking import Tracking
from fitq.app.wording import CYCLE
from fitq.app.work import Work
from fitq.app.workspace import Task, Workspace
from fitq.diagnostics import Diagnostic
from fitq.jobs.allocate.options import AllocateOptions
from fitq.jobs.forecast.options import ForecastOptions
from fitq.options import JsonObject

_SLIDERS = {"capacity": "Capacity (slots)", "demand": "Demand (arrivals)"}
_DRAFT = "A first estimate. The rest is being simulated…"
_NOT_STORED = "This what-if is not stored. Press “Forecast” to store it."
_STEPS = ("extra_slots", "reserved_slots", "start", "duration")
_HORIZON = Declared(ForecastOptions, ("horizon",))
_CHANGES = Declared(ForecastOptions, (*_STEPS, "growth", "at_stage"))
_MORE = Declared(ForecastOptions, ("model", "as_of", "exclude", "cycle", "keep_stale"))
_SECTIONS = (_CHANGES, _MORE)
_ADVANCED = Declared.rest_of(
    ForecastOptions,
    (
        "horizon",
        "targets",
        "by",
        "scenarios",
        *_SLIDERS,
        *(x for each in _SECTIONS for x in each.names),
    ),
)
_OF_A_SCENARIO = (*_SLIDERS, *_STEPS, "growth", "at_stage", "model")
_PLAN = Declared.rest_of(AllocateOptions, ("targets", "each", "chance"))
_CHANCE = Declared(AllocateOptions, ("chance",), "plan_")


def _scenario(row: int) -> Declared:
    return Declared(ForecastOptions, _OF_A_SCENARIO, f"scenario_{row}_")


def _scenario_rows(form: Form) -> range:
    """Those in use, and one that is blank."""
    keys = [key.split("_") for key, value in form.values.items() if value.strip()]
    return range(max((int(key[1]) for key in keys if key[0] == "scenario"), default=-1) + 2)


class ForecastQuestion(Question):
    about_the_list = (
        *("as_of", "cycle", "scenario", "costs", "limits", "budget", "exclude", "at_stage"),
        *("fixed", "growth", *_SLIDERS, *_STEPS),
    )

    def lay_out(self, form: Form, context: Context) -> None:
        context.show_list(form)
        hint = "A length, or a date such as 31 March 2027."
        form.text("horizon", default=str(ForecastOptions.horizon), hint=hint)
        if "targets" not in context.kept:
            self._targets(form, context)
        with form.within(tags.fieldset(tags.legend("What if these change?"))):
            for name, label in _SLIDERS.items():
                form.slider(name, label)
        with form.section("Other changes"):
            form.hint("The dates apply to the sliders too.")
            _CHANGES.lay_out(form, context.reading)
        if "scenarios" not in context.kept:
            with form.section("Scenarios to compare"), form.settles("scenarios"):
                self._scenarios(form)
        with form.section("Share out extra slots"):
            self._allocation(form)
        with form.section("More settings"):
            _MORE.lay_out(form, context.reading)
            with form.section("Advanced"):
                _ADVANCED.lay_out(form, context.reading)
        with form.actions():
            form.button("forecast", "Forecast", is_main=True)

    def _targets(self, form: Form, context: Context) -> None:
        choices = {"": "None"} | list_standards() | {OWN: "My own targets"}
        hint = "With a standard, fitq also finds the extra slots that meet it."
        if context.reading and context.reading.source.by:
            hint = "“Share out extra slots” then finds the slots that meet it."
        if form.menu("targets", choices, hint=hint) != OWN:
            return
        headings = {"share": "% of those waiting", "limit": "Within", "at": "By (optional)"}
        with form.settles("own_targets", "at"), form.table(*headings.values()):
            for row in form.rows(*headings):
                usual = {} if row else {"share": "92", "limit": "18 weeks"}
                with form.within(tags.tr()):
                    for name, heading in headings.items():
                        form.cell(f"{name}.{row}", f"{heading}, row {row + 1}", usual.get(name, ""))

    def _allocation(self, form: Form) -> None:
        form.hint(
            "Find the cheapest slots, by list and stage, with which the total meets the standard. "
            "For several lists or stages, choose their columns on the ",
            link_to("data"),
            ".",
        )
        form.menu("each", {"": "None"} | list_standards())
        _CHANCE.lay_out(form, None)
        form.hint("It is 80% if blank.")
        _PLAN.lay_out(form, None)
        form.button("allocate", "Find the cheapest plan")

    def _scenarios(self, form: Form) -> None:
        form.hint(CYCLE)
        for row in _scenario_rows(form):
            with form.within(tags.fieldset(tags.legend(f"Scenario {row + 1}"))):
                form.text(f"scenario_{row}_name", "Name (optional)")
                with form.pair():
                    _scenario(row).lay_out(form, None)

    def _given_targets(self, form: Form, has_unit: bool) -> list[object]:
        if form["targets"] != OWN:
            return [form["targets"]] if form["targets"] else []
        targets: list[object] = []
        for row in form.rows("share", "limit", "at"):
            share, limit, at = (form[f"{name}.{row}"] for name in ("share", "limit", "at"))
            if share or limit or at or not row:
                part = typed.share(share, "The share", "own_targets")
                when: Any = {"at": typed.time(at, "at", has_unit=has_unit)} if at else {}
                within = typed.time(limit, "own_targets", has_unit=has_unit)
                targets.append(fitq.Target(None, within, part, of="waiting", **when))
        return targets

    def requests(self, form: Form, context: Context, pressed: str) -> tuple[Request, ...]:
        source, has_unit = context.source, context.has_unit
        options: JsonObject = {name: typed.factor(form[name], name, name) for name in _SLIDERS}
        for each in (_HORIZON, *_SECTIONS, _ADVANCED):
            options |= each.given(form, has_unit=has_unit)
        scenarios = [
            changes | ({"name": name} if (name := form[f"scenario_{row}_name"]) else {})
            for row in _scenario_rows(form)
            if (changes := _scenario(row).given(form, has_unit=has_unit))
        ]
        lists = {"targets": self._given_targets(form, has_unit), "scenarios": scenarios}
        options |= {name: each for name, each in lists.items() if each}
        kept = dict(context.kept)
        of_the_plan = kept.pop("allocate", {})
        forecast = Request("forecast", source, options | kept)
        if pressed != "allocate":
            return (forecast,)
        plan = (
            _CHANCE.given(form)
            | _PLAN.given(form)
            | ({"each": form["each"]} if form["each"] else {})
        )
        return (Request("allocate", forecast, plan | of_the_plan),)

    def asked(self, form: Form, context: Context, pressed: str) -> object:
        """The sliders are left out where they redraw the answer."""
        [request] = self.requests(form, context, pressed)
        if pressed == "allocate" or context.source.by:
            return request
        return replace(request, options=dict(request.options) | dict.fromkeys(_SLIDERS))

    def reopened(self, study: Reopened, context: Context) -> tuple[Values, str, Context]:
        """A plan brings back the forecast that it started from."""
        forecast, plan = study.request.subject, dict(study.request.options)
        if not isinstance(forecast, Request):
            return super().reopened(study, context)
        values, _, context = super().reopened(replace(study, request=forecast), context)
        plan = {
            name: x
            for name, x in plan.items()
            if x != forecast.options.get(name) or name == "chance"
        }
        values |= _CHANCE.restored(plan, None) | _PLAN.restored(plan, None)
        if len(each := plan.get("each", ())) == 1 and isinstance(each[0], str):
            values["each"] = plan.pop("each")[0]
        kept = {**context.kept, **({"allocate": plan} if plan else {})}
        return values, "allocate", replace(context, kept=kept)

    def restored(
        self, request: Request, options: JsonObject, context: Context
    ) -> tuple[Values, str]:
        unit = context.time_unit
        values = {name: typed.percent_change(options.pop(name, 1)) for name in _SLIDERS}
        for each in (_HORIZON, *_SECTIONS, _ADVANCED):
            values |= each.restored(options, unit)
        values |= self._restored_targets(options, unit) | self._restored_scenarios(options, unit)
        return values, "forecast"

    def _restored_targets(self, options: JsonObject, unit: str | None) -> Values:
        targets = options.get("targets", [])
        if len(targets) == 1 and isinstance(targets[0], str):
            return {"targets": options.pop("targets")[0]}
        values = {"targets": OWN} if targets else {}
        for row, each in enumerate(targets):
            if not isinstance(each, fitq.Target):
                return {}
            if each != fitq.Target(None, each.within, each.share, of="waiting", at=each.at):
                return {}
            values[f"share.{row}"] = typed.percent_text(each.share)
            for name, time in (("limit", each.within), ("at", each.at or "")):
                values[f"{name}.{row}"] = typed.length_text(time, unit)
        options.pop("targets", None)
        return values

    def _restored_scenarios(self, options: JsonObject, unit: str | None) -> Values:
        values: Values = {}
        for row, scenario in enumerate(map(dict, options.get("scenarios", ()))):
            values[f"scenario_{row}_name"] = scenario.pop("name", "")
            values |= _scenario(row).restored(scenario, unit)
            if scenario:  # it sets a parameter of the rule
                return {}
        options.pop("scenarios", None)
        return values


class ForecastTab(JobTab):
    name = "forecast"
    question = ForecastQuestion()
    working = {"forecast": "Forecasting…", "allocate": "Sharing out the slots…"}  # noqa: RUF012

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._drawing, self._is_behind = Task(space, None), reactive.value(False)
        self._tracking = Tracking(self, self._show_progress)
        self._factors: tuple[float, ...] | None = None  # of the what-if that was last asked for
        self._what_if: reactive.Value[Redrawn | Diagnostic | None] = reactive.value(None)

        @reactive.effect
        def _follow_the_sliders() -> None:
            if self.reports():  # or the form would be laid out before its tab is opened
                self._redraw()

        @reactive.effect
        def _dim() -> None:
            space.send("mark", id="forecast_result", style="stale", on=self._is_behind())

    def _stored_factors(self) -> tuple[float, ...] | None:
        """Of an answer that the sliders can redraw."""
        return next((each.factors for each in self.reports()[:1] if each.follows_sliders), None)

    def _redraw(self) -> None:
        form, stored = self.form(), self._stored_factors()
        factors = tuple(typed.factor(form[name], name, name) for name in _SLIDERS)
        if stored is None or factors == stored:
            self._show_the_stored()
        elif factors != self._factors:
            self._factors = factors
            self._is_behind.set(True)
            self._draw(self.reports()[0], factors, is_first=True)

    def _show_the_stored(self) -> None:
        self._factors = None
        self._what_if.set(None)
        self._is_behind.set(False)

    def _draw(self, report: Report, factors: tuple[float, ...], *, is_first: bool) -> None:
        """A first estimate comes at once, and the steps go on unless a slider moves again."""

        def show(drawn: Redrawn | Diagnostic | None) -> None:
            if factors != self._factors or report not in self.reports():
                return
            if drawn:
                self._what_if.set(drawn)
                self._is_behind.set(False)
            if drawn is None or (isinstance(drawn, Redrawn) and drawn.error):
                self._draw(report, factors, is_first=False)

        work = partial(Work.what_if, name=report.name, files=report.files, factors=factors)
        self._drawing.start("", partial(work, is_first=is_first), show)

    def press(self, name: str, value: str) -> None:
        if name == "back" and (stored := self._stored_factors()):
            changes = map(typed.percent_change, stored)
            self.values.set(self.values() | dict(zip(_SLIDERS, changes, strict=True)))
        self._tracking.press(name)
        super().press(name, value)

    def _show_progress(self, report: Report) -> None:
        self.reports.set((self.reports()[0], report))

    def files_in_use(self) -> Iterable[Files | None]:
        return [*super().files_in_use(), self._tracking.files_in_use()]

    def notice(self) -> TagChild:
        return TagList(super().notice(), self._tracking.notice())

    def actions(self, report: Report) -> list[TagChild]:
        return self._tracking.actions(report)

    def show(self, reports: tuple[Report, ...], asked: tuple[str, object] | None) -> None:
        super().show(reports, asked)
        self._show_the_stored()
        if self._stored_factors():
            work = partial(Work.prepare_for_sliders, name=reports[0].name, files=reports[0].files)
            self._drawing.start("", work, lambda _: None)

    def results(self) -> TagChild:
        if (what_if := self._what_if()) is None:
            if not (reports := self.reports())[1:]:
                return super().results()
            return TagList(self.report_panel(1), self.report_panel(0, *self.actions(reports[0])))
        back = button("back", "Back to the stored forecast")
        if isinstance(what_if, Diagnostic):
            return refusal(what_if, tags.p(back))
        state = tags.strong(_DRAFT if what_if.error else _NOT_STORED, tags.small(what_if.error))
        return TagList(tags.div(state, back, class_="toolbar what-if"), ui.HTML(what_if.html))

    def introduction(self) -> TagChild:
        return introduction(
            "Where will this list be, and what would recover it?",
            "fitq starts from the patients who are waiting on the list's last day, and simulates "
            "hundreds of futures with the list's own demand, slots and rule.",
            "Press “Forecast”. Then move the sliders to see what more capacity or demand would do, "
            "or choose a standard to get the slots that meet it.",
            "Later, “Track it” sets a newer export beside a forecast or a plan, here or on the "
            "Studies tab.",
        )
