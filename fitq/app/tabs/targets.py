"""The Targets tab: type in or calibrate a department, and find the roster and the rule for it."""

import re
from dataclasses import replace
from itertools import product
from typing import Any

from htmltools import TagChild, tags

from fitq.app.forms import typed
from fitq.app.forms.declared import Declared
from fitq.app.forms.form import TICKED, Form, Values
from fitq.app.forms.models import PRECISIONS, TypedDepartment, precision_of
from fitq.app.forms.targets import ClassTargets, DemandRange, rates_to_tune
from fitq.app.messages import Request, StoredModel
from fitq.app.tab import STORED, Context, JobTab, Question, introduction
from fitq.app.wording import label_of
from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.jobs.calibrate.options import CalibrateOptions
from fitq.options import JsonObject
from fitq.units import seconds_in

_SOURCES = {"records": "Build it from the list on the Data tab", "typed": "Type it in"}
_CYCLES = {"day": "Day", "week": "Week"}
_PERIODS = ("15 minutes", "30 minutes", "1 hour", "2 hours", "4 hours")
_LIMITS = ("min_servers", "max_servers")
_TYPED = TypedDepartment()
_DEMAND = DemandRange("demand")
_POOLS = Declared(CalibrateOptions, ("pools",))
_BY_SHIFT = Declared(CalibrateOptions, ("roster",), "records_")
_ADVANCED = Declared.rest_of(
    CalibrateOptions, ("mean_service", "roster", "cycle", "period", "by", "pools")
)


def _in_a_box(numbers: float | list[float]) -> str:
    return " ".join(map(typed.text_of, numbers if isinstance(numbers, list) else [numbers]))


def _parts_of_an_hour(model: StoredModel) -> int:
    """How many equal periods each hour of a day was split into, or else 1."""
    settings = model.settings
    parts = max(len(settings["roster"]) // 24, 1)
    rosters = (each["roster"] for each in (settings, *settings.get("pools", ())))
    profiles = [x for x in (*settings["arrival_rates"], *rosters) if isinstance(x, list)]
    is_split = all(x == each[k - k % parts] for each in profiles for k, x in enumerate(each))
    return parts if is_split else 1


def _as_given(model: StoredModel) -> StoredModel:
    """A roster's department, before it took in the shrinkage and was split to fit the shifts."""
    settings, parts = dict(model.settings), _parts_of_an_hour(model)
    at_work = settings.pop("roster_factor", 1)

    def hourly(values: Any) -> Any:
        return values[::parts] if isinstance(values, list) else values

    def with_patients(pool: JsonObject) -> JsonObject:
        # The study rounded each number to 6 places.
        return pool | {"roster": [round(x * at_work, 5) for x in hourly(pool["roster"])]}

    settings["arrival_rates"] = [*map(hourly, settings["arrival_rates"])]
    settings["period"] = settings["period"] and settings["period"] * parts
    if "pools" in settings:
        settings["pools"] = [*map(with_patients, settings["pools"])]
    return replace(model, settings=with_patients(settings))


class RosterForm(Question):
    about_the_list = ("records_service", "records_roster", "pools")

    def lay_out(self, form: Form, context: Context) -> None:
        stored = {STORED: "The one in the stored study"} if STORED in context.models else {}
        match form.radios("department", {**_SOURCES, **stored}, "1. The department"):
            case "records":
                self._records(form, context)
            case "typed":
                _TYPED.lay_out(form)
        form.add(tags.h2("2. The targets"))
        if "targets" not in context.kept:
            self._targets(form, context).lay_out(form)
        if "vary" not in context.kept:
            form.tick("vary", "Also find how fast each class should gain priority", default=True)
        with form.section("Shifts and limits"):
            if "shifts" not in context.kept:
                hint = (
                    "Write start times as 00:00 08:00. With no length, each hour is staffed freely."
                )
                with form.settles("shifts", hint=hint):
                    form.text("shift_hours", "Lengths, in hours", example="8 10")
                    form.text("shift_starts", "Start times")
            with form.settles(*_LIMITS), form.pair():
                for name in _LIMITS:
                    form.text(name)
            hint = (
                "The answer is then in staff to roster. Today's staff are taken to be those with "
                "patients, and are scaled up to compare."
            )
            form.text("shrinkage", example="25", hint=hint)
            if "fast_track" not in context.kept:
                form.text("fast_track", example="4; 5")
            form.menu("customers", PRECISIONS)
        if "uncertain" not in context.kept:
            _DEMAND.lay_out(form)
        with form.actions():
            form.button("staff", "Find the roster", is_main=True)

    def _records(self, form: Form, context: Context) -> None:
        context.show_list(form)
        hint = (
            "One average, or one for each class. Leave it blank if the Data tab has an "
            f"“{label_of('end')}”."
        )
        with form.settles("mean_service"):
            form.text("records_service", label_of("mean_service"), hint=hint)
        with form.section("More about the department"):
            with form.settles("roster"):
                hint = "One number, one for each period, or shifts such as 07:30-15:00=4. Optional."
                form.text("records_roster", label_of("roster"), hint=hint)
            form.menu("cycle", {"": "Choose for me"} | _CYCLES)
            form.menu("period", {"": "Choose for me"} | {each: each for each in _PERIODS})
            _ADVANCED.lay_out(form, context.reading)
        with form.section("Interruptions and pools"):
            form.hint("fitq finds from the records whether urgent patients interrupt others.")
            _POOLS.lay_out(form, context.reading)
        form.button("calibrate", "Check it against the records")

    def _targets(self, form: Form, context: Context) -> ClassTargets:
        classes = _TYPED.classes(form)
        unit: str | None = "minutes"
        if form["department"] == STORED:
            model = context.models[STORED]
            classes, unit = {each: each for each in model.classes}, model.time_unit
        elif form["department"] == "records":
            reading = context.reading
            labels = (reading.classes or ("1",)) if reading and not reading.problem else ()
            classes, unit = {each: each for each in labels}, context.time_unit
        return ClassTargets(classes, unit, of="arrivals", has_periods=True)

    def _department(self, form: Form, context: Context) -> StoredModel | Request:
        if form["department"] == STORED:
            return context.models[STORED]
        if form["department"] == "typed":
            return _TYPED.model(form)
        source, options = context.source, _ADVANCED.given(form, has_unit=context.has_unit)
        minutes = re.sub(r"\s*min(ute)?s?\b", "", form["records_service"])
        service = typed.numbers(minutes, f"“{label_of('mean_service')}”", "mean_service")
        is_by_shift, what = "=" in form["records_roster"], f"“{label_of('roster')}”"
        roster = [] if is_by_shift else typed.numbers(form["records_roster"], what, "roster")
        options |= _POOLS.given(form) | (_BY_SHIFT.given(form) if is_by_shift else {})
        lists: JsonObject = {
            "mean_service": [f"{each} minutes" for each in service],
            "roster": roster,
        }
        options |= {name: x if x[1:] else x[0] for name, x in lists.items() if x}
        options |= {name: form[name] for name in ("cycle", "period") if form[name]}
        return Request("calibrate", source, options)

    def requests(self, form: Form, context: Context, pressed: str) -> tuple[Request, ...]:
        department = self._department(form, context)
        if pressed == "calibrate" and isinstance(department, Request):
            return (department,)
        if isinstance(department, Request) and context.source.by:
            raise InputError(
                f"A roster is for one department: keep one with {option('where')}, and set "
                f"{option('by')} to None.",
                code="several_lists",
            )
        targets = self._targets(form, context)
        options: JsonObject = {"targets": targets.given(form), "shifts": self._shifts(form)}
        model = department if isinstance(department, StoredModel) else None
        options |= _DEMAND.given(form, model)
        if form["vary"]:
            options["vary"] = rates_to_tune(model, list(targets.classes.values()))
        for name in _LIMITS:
            counts = typed.numbers(form[name], f"“{label_of(name)}”", name)
            options[name] = counts if counts[1:] else next(iter(counts), None)
        if text := form["shrinkage"]:
            options["shrinkage"] = typed.share(
                text, f"“{label_of('shrinkage')}”", "shrinkage", least=0
            )
        options["fast_track"] = typed.labels(form["fast_track"], targets.classes.values())
        options = {name: x for name, x in options.items() if x not in (None, [], {})}
        changes = {"customers": int(form["customers"])}
        return (Request("staff", department, options | {**context.kept}, changes),)

    def asked(self, form: Form, context: Context, pressed: str) -> object:
        if pressed == "calibrate":
            return self._department(form, context)
        return super().asked(form, context, pressed)

    def _shifts(self, form: Form) -> list[JsonObject]:
        lengths = typed.numbers(form["shift_hours"], "The list of lengths", "shifts")
        starts = typed.words(form["shift_starts"].replace(",", " "))
        if starts and not lengths:
            message = "The shifts have start times but no length: give one."
            typed.refuse(message, "shifts", "invalid_shift")
        start = {"start": starts} if starts else {}
        return [start | {"length": f"{each:g} hours"} for each in lengths]

    def restored(
        self, request: Request, options: JsonObject, context: Context
    ) -> tuple[Values, str]:
        if (model := context.models.get(STORED)) is None:
            return self._restored_calibration(options, context), "calibrate"
        values = {"customers": precision_of(model)}
        values |= self._restored_shifts(options, model) | _DEMAND.restored(options, model)
        typed_in = _TYPED.restored(_as_given(model), values)
        values |= {"department": "typed"} | typed_in if typed_in else {"department": STORED}
        self.lay_out(form := Form("", values), context)
        values |= self._targets(form, context).restored(options)
        if request.job == "staff":
            is_usual = options.get("vary") == rates_to_tune(model, list(model.classes))
            values["vary"] = TICKED * bool(is_usual and options.pop("vary"))
        if model.settings["period"] and (at_work := model.settings.get("roster_factor", 1)) < 1:
            values["shrinkage"] = typed.percent_text(round(1 - at_work, 12))
        if isinstance(options.get("fast_track"), list):
            values["fast_track"] = "; ".join(map(str, options.pop("fast_track")))
        for name in (x for x in _LIMITS if isinstance(options.get(x), int | float | list)):
            parts = _parts_of_an_hour(model) if typed_in else 1
            limit = options.pop(name)
            values[name] = _in_a_box(limit[::parts] if isinstance(limit, list) else limit)
        return values, request.job

    def _restored_calibration(self, options: JsonObject, context: Context) -> Values:
        unit = context.time_unit
        values = _ADVANCED.restored(options, unit) | _POOLS.restored(options, unit)
        for name in options.keys() & {"cycle", "period"}:
            values[name] = typed.length_text(options.pop(name), unit)
        service = options.pop("mean_service", [])
        seconds = [
            seconds_in(each) if isinstance(each, str) else each * seconds_in(unit or "minutes")
            for each in (service if isinstance(service, list) else [service])
        ]
        values["records_service"] = _in_a_box([each / 60 for each in seconds])
        if isinstance(options.get("roster"), dict):
            return values | _BY_SHIFT.restored(options, unit)
        return values | {"records_roster": _in_a_box(options.pop("roster", []))}

    def _restored_shifts(self, options: JsonObject, model: StoredModel) -> Values:
        """A study stores each pair of a start and a length, in the model's unit."""
        shifts, settings = options.get("shifts", []), model.settings
        if not (shifts and model.time_unit and all(x["cost"] == x["length"] for x in shifts)):
            return {}
        if any("pool" in each for each in shifts):
            return {}
        minutes = seconds_in(model.time_unit) / 60
        starts, lengths = (
            list(dict.fromkeys(x[key] for x in shifts)) for key in ("start", "length")
        )
        periods = len(settings["roster"])
        is_any_start = starts == [k * settings["period"] for k in range(periods)]
        is_daily = periods * settings["period"] * minutes == 24 * 60
        pairs = [(x["length"], x["start"]) for x in shifts]
        if pairs != list(product(lengths, starts)) or not (is_any_start or is_daily):
            return {}
        del options["shifts"]
        clocks = ("{:02}:{:02}".format(*divmod(round(each * minutes), 60)) for each in starts)
        return {
            "shift_hours": " ".join(typed.text_of(each * minutes / 60) for each in lengths),
            "shift_starts": "" if is_any_start else " ".join(clocks),
        }


class TargetsTab(JobTab):
    name = "targets"
    question = RosterForm()
    working = {"staff": "Finding the roster…", "calibrate": "Building the department…"}  # noqa: RUF012

    def introduction(self) -> TagChild:
        return introduction(
            "How many staff, and which rule, meet your targets?",
            "This is for a department where patients wait on the day, such as an emergency "
            "department or a call centre. For a waiting list, use the Forecast tab.",
            "Describe the department, choose a standard, and press “Find the roster”. fitq looks "
            "for the fewest staff hours that meet it, and gives the rule for who goes next in "
            "round numbers. That can take a minute or two.",
        )
