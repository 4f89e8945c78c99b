"""The Rates tab: the accumulation rates that meet a queue's targets, and its greatest load."""

from dataclasses import replace

from htmltools import TagChild, TagList, tags

from fitq.app.forms import typed
from fitq.app.forms.form import Form, Values
from fitq.app.forms.models import TypedQueue
from fitq.app.forms.targets import ClassTargets, DemandRange, rates_to_tune
from fitq.app.messages import Request
from fitq.app.tab import STORED, Context, JobTab, Question, introduction
from fitq.options import JsonObject

_LOAD = "utilization"
_TYPED = TypedQueue(has_rates=False)
_DEMAND = DemandRange(_LOAD)
_GREATEST = tags.strong("The greatest load. ")
_LOADS = {"low": 0.01, "high": 0.99}  # the utilizations among which the greatest is sought


class RatesQuestion(Question):
    def lay_out(self, form: Form, context: Context) -> None:
        if STORED in context.models:
            choices = {"typed": "Type it in", STORED: "The one in the stored study"}
            form.radios("queue", choices, "1. The queue")
        else:
            form.add(tags.h2("1. The queue"))
        if form["queue"] != STORED:
            _TYPED.lay_out(form)
        form.add(tags.h2("2. The targets"))
        if "targets" not in context.kept:
            self._targets(form, context).lay_out(form)
        if "uncertain" not in context.kept:
            _DEMAND.lay_out(form)
        with form.actions():
            form.button("tune", "Find the rates", is_main=True)

    def _targets(self, form: Form, context: Context) -> ClassTargets:
        if form["queue"] != STORED:
            return ClassTargets(_TYPED.classes(form))
        model = context.models[STORED]
        return ClassTargets({each: each for each in model.classes}, model.time_unit)

    def requests(self, form: Form, context: Context, pressed: str) -> tuple[Request, ...]:
        model = context.models[STORED] if form["queue"] == STORED else _TYPED.model(form)
        options: JsonObject = {
            "vary": rates_to_tune(model, list(model.classes)),
            "targets": self._targets(form, context).given(form),
        } | {**context.kept}
        if not options["vary"]:
            message = "One class has no rate to choose: add another row to the table."
            typed.refuse(message, "classes", "one_class")
        rates = Request("tune", model, options | _DEMAND.given(form, model))
        if context.kept.keys() - {"seed", "targets"} or _LOAD not in model.parameters:
            return (rates,)
        greatest = {"vary": {_LOAD: _LOADS, **options["vary"]}, "maximize": _LOAD}
        return rates, replace(rates, options=options | greatest)

    def restored(
        self, request: Request, options: JsonObject, context: Context
    ) -> tuple[Values, str]:
        model = context.models[STORED]
        values = _TYPED.restored(model, {}) or {"queue": STORED}
        self.lay_out(form := Form("", values), context)
        values |= self._targets(form, context).restored(options)
        if options.get("vary") == rates_to_tune(model, list(model.classes) or [""]):
            del options["vary"]
        return values | _DEMAND.restored(options, model), "tune"


class RatesTab(JobTab):
    name = "rates"
    question = RatesQuestion()
    working = {"tune": "Finding the rates, and the greatest load…"}  # noqa: RUF012

    def results(self) -> TagChild:
        if not self.reports()[1:]:
            return super().results()
        rates, load = self.reports()
        own = ""
        if rates.model:
            own = f" The arrivals given make a utilization of {rates.model.parameters[_LOAD]:.3g}."
        return TagList(tags.p(_GREATEST, load.headline, own, class_="lead-in"), super().results())

    def introduction(self) -> TagChild:
        return introduction(
            "How fast should each class gain priority?",
            "In an accumulating priority queue, each patient gains priority while they wait, at a "
            "rate b that depends on their class. Whoever has gained most is seen next.",
            "Type in the classes, the servers and the targets, and press “Find the rates”. fitq "
            "gives the range of b that meets every target, a rule in round numbers, and the "
            "greatest load at which any rates can meet them.",
        )
