"""The question that an allocation asks, checked once before any work."""

from dataclasses import replace
from typing import cast

from fitq.diagnostics import Diagnostic, option
from fitq.errors import InputError, listed
from fitq.jobs.allocate import levers as lv
from fitq.jobs.allocate.options import AllocateOptions
from fitq.jobs.allocate.run import Allocation
from fitq.jobs.allocate.surplus import sides_of
from fitq.jobs.basis import Basis
from fitq.jobs.forecast.lists.result import TotalResult, lists_in
from fitq.jobs.forecast.plan import checked_requirements, reaching_targets, stored_targets
from fitq.jobs.plan import Job
from fitq.models import checks
from fitq.models.forecast.total import Total
from fitq.objectives.measures import one_or_many
from fitq.objectives.targets import Target, requirement_from
from fitq.search.space import Space

MOST_LISTS = 100  # the exchanges take a time that grows as the square of the number
_LARGE_PRICE = 10  # beside which the default price of 1 is surely an oversight
_OF_THE_UNCHANGED = ("shrinks_by_leaving", "rule_change_cost")


def plan_allocation(basis: Basis, options: AllocateOptions, seed: int) -> Job:
    basis.require("allocate", ["forecast"])
    forecast, model = basis.study.result, basis.model()
    briefs = lists_in(forecast)
    total = model if isinstance(model, Total) else Total.of(briefs[0].group, model)
    if len(total.lists) > MOST_LISTS:
        raise InputError(
            f"The forecast has {len(total.lists):,} lists, and the limit for allocate is "
            f"{MOST_LISTS}: forecast one hospital's, chosen with {option('where')}.",
            code="too_large",
        )
    if not 0 < (chance := checks.probability("chance", options.chance)) < 1:
        raise InputError(f"chance is {chance:g}: give a share between 0 and 1, such as 0.8.")
    given = options.targets
    if not one_or_many(given):
        stored = basis.study.options.get("targets", ())
        given = [x if isinstance(x, str) else requirement_from(x) for x in stored]
    targets, each = checked_requirements(total, given), checked_requirements(total, options.each)
    if not targets and not each:
        raise InputError(
            f"There is nothing to plan for: give {option('targets')} or {option('each')}.",
            code="no_aim",
        )
    for requirements in (targets, each):
        total = cast("Total", reaching_targets(total, requirements, is_given=False))
    needs = [*targets.values(), *each.values()]
    limits = [x.time(total) for x in needs if isinstance(x, Target)]
    if limits and total.within not in limits and all(isinstance(x, Target) for x in needs):
        total = replace(total, within=limits[0])  # so that the plots and tables show the target

    by = forecast.by if isinstance(forecast, TotalResult) else ()
    prices, spans = lv.prices_given(options.costs, by), lv.limits_given(options.limits, by)
    kinds = lv.KINDS if any(x.concerns_long_waits for x in sides_of(needs)) else [lv.EXTRA]
    models = {label: total.member(label) for label in total.lists}
    levers, unpriced = lv.levers_of(
        models, {x.group: x.values for x in briefs}, kinds, prices, spans
    )
    budget = None if options.budget is None else checks.number("budget", options.budget)
    if budget is not None and (least := sum(x.prices @ x.least for x in levers)) > budget:
        raise InputError(
            f"The low ends of the limits cost {least:,g}, which is over the budget of "
            f"{budget:,g}: raise {option('budget')}, or lower them.",
            code="invalid_limit",
        )
    said = [
        replace(x, message=f"From the forecast: {x.message}")
        for x in forecast.diagnostics
        if x.serious and x.code not in _OF_THE_UNCHANGED
    ]
    if prices and unpriced:
        message = (
            f"A slot with no price counts as 1, and some have none in {listed(unpriced)}: add them "
            f"to {option('costs')} if that is not meant."
        )
        said.append(
            Diagnostic("unpriced_slots", message, serious=min(prices.values()) > _LARGE_PRICE)
        )
    asked = {
        "targets": stored_targets(given, targets),
        "each": stored_targets(options.each, each),
        "chance": chance,
        "costs": prices,
        "limits": spans,
        "budget": budget,
    }
    records = basis.study.model.timeline
    model_settings = {"kind": Total.kind, "timeline": records and records.model_dump()}
    settings = {
        "model": model_settings,
        "allocate": {name: x for name, x in asked.items() if x not in (None, [], {})},
        "basis": basis.settings(),
    }
    work = Allocation(
        total, by, briefs, targets, each, levers, chance, budget, bool(prices), seed, said
    )
    stem = basis.study.name.rpartition("-forecast")[0] or basis.study.name
    return Job(
        "allocate", f"{stem}-allocate", seed, settings, None, Space({}), {}, work, basis.origin
    )
