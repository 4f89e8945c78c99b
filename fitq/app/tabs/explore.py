"""The Explore tab: sweep one or two parameters of a model, or rank them by their effect."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from htmltools import TagChild, tags

from fitq.app.forms import typed
from fitq.app.forms.form import TICKED, Form, Values
from fitq.app.forms.models import PRECISIONS, TypedDepartment, TypedModel, TypedQueue, precision_of
from fitq.app.forms.targets import ClassTargets
from fitq.app.messages import Request, StoredModel
from fitq.app.tab import STORED, Context, JobTab, Question, introduction, link_to
from fitq.errors import InputError
from fitq.options import JsonObject

_TYPED: Mapping[str, TypedModel] = {
    "apq": TypedQueue(has_rates=True),
    "department": TypedDepartment(),
}
_SUBJECTS = {
    "apq": "A queue that I type in",
    "department": "A department that I type in",
    "rule": "The list fitted on the Rule tab",
    "targets": "The department on the Targets tab",
}
_JOBS = {"sweep": "A curve or a map", "sensitivity": "What the answer depends on most"}
_METHODS = {
    "elasticity": "The effect of 1% more of each",
    "sobol": "Each one's share of the variation over ranges (Sobol)",
    "morris": "Each one's mean effect over ranges (Morris)",
}
_FIRST = ("utilization", "demand", "capacity", "servers", "b")  # in the menus of parameters
_AXES = ("Vary", "and (for a map)")
_ASKED = ("axis", "low", "high", "ranked", "metric")  # the controls that name a parameter or metric
_ROUGH = "100000"  # a map runs the model about a hundred times


def _family(name: str) -> str:
    return name.partition(".")[0]


def _words(name: str) -> str:
    from fitq.reporting.names import short_words

    words = short_words(name)
    return words[0].upper() + words[1:] if words != name or name.isalpha() else name


def _parameters(model: StoredModel) -> dict[str, str]:
    """A period's own staff is left out, as is the first class's rate, which sets only the scale."""
    first = f"b.{model.classes[0]}" if model.classes else ""
    names = [x for x in model.parameters if x != first and "roster" not in x.split(".")]
    names.sort(key=lambda x: _FIRST.index(_family(x)) if _family(x) in _FIRST else len(_FIRST))
    return {name: _words(name) for name in names}


def _metrics(model: StoredModel) -> dict[str, str]:
    by_class = [f"mean_wait.{label}" for label in model.classes if model.classes[1:]]
    names = [
        "mean_wait",
        *by_class,
        "mean_queue_length",
        *["abandoned"] * (model.kind == "department"),
    ]
    return {name: _words(name) for name in names}


def _usual_range(name: str, value: float) -> tuple[float, float]:
    """A range to start from, over which most queues stay stable."""
    usual = {
        "utilization": (0.5, 0.95),
        "demand": (0.8 * value, 1.1 * value),
        "capacity": (1, 1.2),
        "servers": (round(value), round(value) + 4),
        "b": (0, 1),
        "d": (0, 2 * value or 30),
    }
    return usual.get(_family(name), (0.9 * value, 1.1 * value or 0.5))


def _span(form: Form, name: str) -> JsonObject:
    what = f"An end of the range of “{_words(name)}”"
    low, high = (
        typed.number(form[f"{x}.{name}"], what, "vary", least=-math.inf) for x in ("low", "high")
    )
    if low >= high:
        message = f"“{_words(name)}” goes from {low:g} to {high:g}: give the lower end first."
        typed.refuse(message, "vary", "not_a_range")
    return {"low": low, "high": high}


class ExploreQuestion(Question):
    def lay_out(self, form: Form, context: Context) -> None:
        stored = {STORED: "The model of the stored study"} if STORED in context.models else {}
        form.add(tags.h2("1. The model"))
        subject = form.menu("subject", _SUBJECTS | stored, "Explore")
        if subject in _TYPED:
            _TYPED[subject].lay_out(form)
        elif subject not in context.models:
            form.add(tags.p("First get an answer on the ", link_to(subject), "."))
        elif subject == "targets":
            form.hint("If that answer is a roster, the department has the new roster and rule.")
        own = form.values.get("job", "")  # the options that were kept suit no other job
        jobs = {own: _JOBS[own]} if context.kept.keys() - {"seed"} else _JOBS
        job, model = form.radios("job", jobs, "2. The question"), self._for_menus(form, context)
        if model and "vary" not in context.kept:
            with form.settles("vary"):
                self._axes(form, model) if job == "sweep" else self._ranked(form, model)
        if model and not context.kept.keys() & {"metric", "metrics"}:
            # In a plain queue, no rule changes the mean wait of all the classes together.
            last = model.classes[1:][-1:] if model.kind == "apq" else ()
            usual = ".".join(["mean_wait", *last])
            others = {"": "The targets, or else everything"} if job == "sweep" else {}
            form.menu("metric", _metrics(model) | others, "Answer to look at", default=usual)
        if job == "sweep" and model and model.draws:
            form.tick("uncertain", hint="Adds a 95% band for the fitted values. It is much slower.")
        if job == "sweep" and model and "targets" not in context.kept:
            with form.section("Show where targets hold"):
                self._targets(form, model).lay_out(form)
        if model and model.kind == "department":
            form.menu("customers", PRECISIONS, default=_ROUGH)
        with form.actions():
            form.button("explore", "Explore", is_main=True)

    def _model(self, form: Form, context: Context) -> StoredModel:
        if (subject := form["subject"]) in _TYPED:
            return _TYPED[subject].model(form)
        if subject not in context.models:
            message = f"There is no model yet: first get an answer on the {subject.title()} tab."
            typed.refuse(message, "subject", "no_model")
        return context.models[subject]

    def _for_menus(self, form: Form, context: Context) -> StoredModel | None:
        """While a table is half typed, the example stands in, so that the menus stay."""
        with suppress(InputError):
            return self._model(form, context)
        if (table := _TYPED.get(form["subject"])) is None:
            return None
        table.lay_out(example := Form("", {}))
        return table.model(example)

    def _targets(self, form: Form, model: StoredModel) -> ClassTargets:
        table, is_department = _TYPED.get(form["subject"]), model.kind == "department"
        classes = table.classes(form) if table else {each: each for each in model.classes}
        of = "arrivals" if is_department else "served"
        return ClassTargets(classes, model.time_unit, of, is_department, is_optional=True)

    def _range(self, form: Form, model: StoredModel, name: str) -> None:
        from fitq.reporting.formatting import unit_of

        present, unit = model.parameters.get(name, 0), unit_of(name, model.time_unit)
        ends = _usual_range(name, present)
        with form.pair():
            for end, label, value in zip(("low", "high"), ("From", "To"), ends, strict=True):
                form.text(f"{end}.{name}", label, default=f"{value:.4g}")
        form.hint(f"It is {present:.4g} now" + (f" ({unit})." if unit else "."))

    def _axes(self, form: Form, model: StoredModel) -> None:
        choices = _parameters(model)
        for place, label in enumerate(_AXES):
            if (name := form.menu(f"axis.{place}", choices, label)) and name in choices:
                self._range(form, model, name)
            choices = {"": "Nothing else"} | {k: x for k, x in choices.items() if k != name}

    def _swept(self, form: Form, model: StoredModel) -> JsonObject:
        names = form.chosen("axis")
        for name in names:
            if name not in _parameters(model) or names.count(name) > 1:
                fault = "chosen twice" if name in _parameters(model) else "not in this model"
                typed.refuse(
                    f"“{_words(name)}” is {fault}: choose another.", "vary", "unknown_name"
                )
        return {name: _span(form, name) for name in names}

    def _ranked(self, form: Form, model: StoredModel) -> None:
        method = form.menu("method", _METHODS, "Rank by")

        def tick(name: str, is_usual: bool) -> None:
            is_ticked = form.tick(f"ranked.{name}", _words(name), default=is_usual)
            if is_ticked and method != "elasticity":
                self._range(form, model, name)

        names = _parameters(model)
        first = [x for x in names if _family(x) in _FIRST or model.kind == "replay"]
        for name in first:
            tick(name, name != "servers" or method == "elasticity")
        if others := [name for name in names if name not in first]:
            with form.section("More parameters"):
                for name in others:
                    tick(name, False)
        if method != "elasticity":
            form.text("samples", hint="Optional. Sobol's method takes a power of 2.")

    def requests(self, form: Form, context: Context, pressed: str) -> tuple[Request, ...]:
        model, job = self._model(form, context), form["job"]
        if form["metric"] not in ("", *_metrics(model)) and STORED not in context.models:
            message = f"“{_words(form['metric'])}” is not in this model: choose another."
            typed.refuse(message, "metric", "unknown_name")
        options: JsonObject
        if job == "sweep":
            options = {
                "vary": self._swept(form, model),
                "metrics": [form["metric"]] if form["metric"] else None,
                "targets": self._targets(form, model).given(form),
            }
            draws = {name: x for name, x in model.draws.items() if name not in options["vary"]}
            if form["uncertain"] and draws:
                options["uncertain"] = {"draws": {name: list(x) for name, x in draws.items()}}
        else:
            names = [name for name in _parameters(model) if form[f"ranked.{name}"]]
            vary = names if form["method"] == "elasticity" else {x: _span(form, x) for x in names}
            options = {"vary": vary, "metric": form["metric"], "method": form["method"]}
            if form["samples"]:
                options["samples"] = typed.number(form["samples"], "“Samples”", "samples")
        options = {name: x for name, x in options.items() if x} | {**context.kept}
        if job == "sensitivity" and "metric" not in options:
            typed.refuse("There is no answer to look at: choose one.", "metric", "no_aim")
        if "vary" not in options:
            typed.refuse("There is nothing to vary: tick at least one.", "vary", "nothing_to_vary")
        changes = {"customers": int(form["customers"])} if form["customers"] else {}
        return (Request(job, model, options, changes),)

    def restored(
        self, request: Request, options: JsonObject, context: Context
    ) -> tuple[Values, str]:
        model = context.models[STORED]
        typed_in = _TYPED[model.kind].restored(model, {}) if model.kind in _TYPED else None
        values = {"subject": model.kind} | typed_in if typed_in else {"subject": STORED}
        values |= {"job": request.job, "customers": precision_of(model)}
        if request.job == "sweep":
            self.lay_out(form := Form("", values), context)
            values |= self._targets(form, model).restored(options)
            metrics = options.get("metrics", [""])
            if len(metrics) == 1 and isinstance(metrics[0], str):
                values["metric"] = options.pop("metrics", metrics)[0]
        elif isinstance(options["metric"], str):
            values["metric"] = options.pop("metric")
        return values | self._restored_vary(request.job, options, model), "explore"

    def _restored_vary(self, job: str, options: JsonObject, model: StoredModel) -> Values:
        vary: Mapping[str, Any] = options["vary"]
        method = options.get("method", "sobol")
        are_ranges = all(x.keys() - {"integer"} == {"low", "high"} for x in vary.values())
        is_too_many = job == "sweep" and len(vary) > len(_AXES)
        if is_too_many or not (vary.keys() <= _parameters(model).keys()):
            return {}
        if not (are_ranges or method == "elasticity"):
            return {}
        del options["vary"]
        values = {
            f"{end}.{name}": typed.text_of(each[end])
            for name, each in vary.items()
            for end in each.keys() & {"low", "high"}
        }
        if job == "sweep":
            return values | {f"axis.{place}": name for place, name in enumerate(vary)}
        ticks = {f"ranked.{name}": TICKED * (name in vary) for name in _parameters(model)}
        samples = str(options.pop("samples", ""))
        return values | ticks | {"method": options.pop("method", method), "samples": samples}


class ExploreTab(JobTab):
    name = "explore"
    question = ExploreQuestion()
    working = {"explore": "Exploring…"}  # noqa: RUF012

    def edit(self, name: str, value: str) -> None:
        """Another model has other parameters, so the question starts afresh."""
        super().edit(name, value)
        if name == "subject":
            self.values.set({k: x for k, x in self.values().items() if _family(k) not in _ASKED})

    def introduction(self) -> TagChild:
        return introduction(
            "What does the answer depend on?",
            "Take a queue or a department that you type in, or the answer on the Rule or Targets "
            "tab. Vary one thing to see a curve, or two to see a map. With targets, the plot marks "
            "where they are missed.",
            "Or rank the parameters by how much each one moves the answer.",
        )
