"""Forecast each list in a file from one date, and add the futures up.

A list is one task for a worker. Its futures are added to the total's as they come back, so memory
does not grow with the number of lists.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar, cast

from fitq.diagnostics import Diagnostic, option
from fitq.disciplines.registry import DISCIPLINES
from fitq.errors import InputError, OptionError, listed
from fitq.jobs.forecast import diagnostics
from fitq.jobs.forecast.lists.counting import counted, date_of, last_count, late_entries
from fitq.jobs.forecast.lists.result import KEPT, ListForecast, TotalResult
from fitq.jobs.forecast.measuring import (
    Requirements,
    main_result,
    outlook_fields,
    recorded,
    recorded_future,
    scenario_result,
    schedule_for,
)
from fitq.jobs.forecast.methods import Method, RuleFit, method_for
from fitq.jobs.forecast.options import ForecastOptions
from fitq.jobs.forecast.plan import checked_work, stored_options
from fitq.jobs.forecast.result import FittedValues, ForecastResult
from fitq.jobs.forecast.run import UNCHANGED, ForecastWork, serial_loop, stage_fields
from fitq.jobs.forecast.scenarios import Scenario
from fitq.jobs.groups import (
    SMALL_SHARE,
    Groups,
    each_kind_once,
    guarded,
    how_read,
    reading_in_words,
)
from fitq.jobs.plan import Job
from fitq.jobs.records_source import RecordsSource
from fitq.jobs.stored import StoredStudy
from fitq.models.forecast.forecaster import Forecaster
from fitq.models.forecast.outcomes import Futures, Schedule
from fitq.models.forecast.total import Total
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop
from fitq.search.space import Space

Result = TypeVar("Result", bound=ForecastResult)

FUTURES = 200  # unless they are given: the fewest that one list runs
_OUTLOOK = 100  # futures at least; no chance or plan rests on the outlook, so half will do
_LEADING = 5  # of the largest lists, whose latest start is taken for the end of the file


def _leading(groups: Groups[Any], options: ForecastOptions, seed: int) -> dict[str, Forecaster]:
    """The largest lists' models, each as it would be on its own."""
    found: dict[str, Forecaster] = {}
    reasons = []
    for label, records in sorted(groups.lists.items(), key=lambda pair: -pair[1].waiting):
        try:
            model = method_for(records).model(records, options, seed, 0)
            found[label] = model.replace({"as_of": model.as_of, "horizon": model.cycle_length})
        except OptionError:
            raise
        except InputError as error:
            reasons.append(error)
        if len(found) == _LEADING:
            break
    if not found:
        raise groups.none_usable("forecast", next(iter(reasons or groups.members.values()), ""))
    return found


def _models(
    groups: Groups[Any], options: ForecastOptions, seed: int
) -> tuple[dict[str, Forecaster], dict[str, str]]:
    """Each list's model before its rule is fitted, or else the reason why it has none."""
    method, models, errors = method_for(groups.first), {}, {}
    for number, (label, records) in enumerate(groups.members.items(), 1):
        try:
            if isinstance(records, str):
                raise InputError(records)
            model = method.model(records, options, seed, number)
            models[label] = model.replace({"list_number": number, "horizon": model.cycle_length})
        except InputError as error:
            errors[label] = str(error)
    if not models:
        raise groups.none_usable("forecast", next(iter(errors.values())))
    return models, errors


def _checked(
    method: Method, total: Total, options: ForecastOptions, leading: Iterable[Forecaster]
) -> ForecastWork:
    """The options, applied to the total as they would be to one list."""
    asked = replace(options, futures=options.futures or FUTURES, fixed=None)
    work = checked_work(method, total, asked, lambda: max(map(method.long_wait, leading)))
    for each in work.scenarios:
        if each.discipline not in (None, "fcfs", total.discipline):
            raise InputError(
                f"The scenario {each.name!r} needs a fit of each list, and with {option('by')} "
                "the only other rule is fcfs: forecast one list to compare others.",
                code="not_a_scenario",
            )
    return replace(work, fixed=dict(options.fixed or {}))


@dataclass(frozen=True)
class Lists:
    """A file's lists, each checked and started on the same date. No rule is fitted yet."""

    groups: Groups[Any]
    options: ForecastOptions
    work: ForecastWork  # whose model is the total
    errors: Mapping[str, str]
    as_of: float | str
    about_end: Sequence[Diagnostic]  # where the start is before the file's last date

    @classmethod
    def of(cls, groups: Groups[Any], options: ForecastOptions, seed: int) -> Self:
        leading, method = _leading(groups, options, seed), method_for(groups.first)
        latest = max(leading.values(), key=lambda x: date_of(x.start, x.clock))
        as_of = date_of(latest.start, latest.clock)
        shared = replace(options, as_of=as_of)
        if isinstance(groups.first, WaitingList):  # totals have only their own cycle
            shared = replace(shared, cycle=next(iter(leading.values())).cycle_length)
        models, errors = _models(groups, shared, seed)
        lead = next((models[x] for x in leading if x in models), next(iter(models.values())))
        total = Total(
            lead=lead,
            lists=models,
            stages=max((each.stage_names for each in models.values()), key=len),
            discipline=options.model if options.model in DISCIPLINES else "choice",
            time_unit=lead.time_unit,
            horizon=lead.horizon,
            within=0.0,
            as_of=None if options.as_of is None else lead.as_of,
            seed=seed,
        )
        total = replace(total, together=total.fitted_together())
        work = _checked(method, total, options, leading.values())
        about_end = [x for x in method.diagnostics(latest) if x.code == "incomplete_end"]
        return cls(groups, options, work, errors, as_of, about_end)

    @property
    def total(self) -> Total:
        assert isinstance(self.work.model, Total)
        return self.work.model

    def fitted(self, rules: Mapping[str, FittedValues | None]) -> Total:
        """The total of the lists with these rules. The others are held as they are at the start."""
        models = self.total.lists
        return replace(
            self.total,
            lists={n: x.applied_to(models[n]) if x else models[n] for n, x in rules.items()},
            held={
                label: counted(records, self.as_of, keep_stale=True)
                for label, records in self.groups.lists.items()
                if label not in rules
            },
        )


def plan_total(source: RecordsSource, options: ForecastOptions, seed: int) -> Job:
    groups = Groups.read(source, options.by or ())
    lists = Lists.of(groups, options, seed)
    asked = stored_options(replace(options, by=None), lists.work)
    settings, work = groups.settings(Total.kind, forecast=asked), partial(_forecast, lists)
    return Job("forecast", groups.stem("forecast"), seed, settings, lists, Space({}), {}, work)


def _with_outlook(result: Result, total: Total, outlook: Futures, needs: Requirements) -> Result:
    """With the outlook, and with what happened after a date that the user gave."""
    limits, has_actual = outlook.schedule.limits, total.as_of is not None
    actual = recorded_future(total, limits, result.shares) if has_actual else None
    return result.model_copy(update={**outlook_fields(total, outlook, needs), "actual": actual})


def _on_one(
    work: ForecastWork,
    variants: Sequence[Total],
    schedule: Schedule,
    item: tuple[str, Forecaster, RuleFit | None],
) -> tuple[RuleFit, ListForecast, list[Futures]]:
    """One list's fit, its forecast, and its futures under each variant of the total."""
    label, model, fit = item
    fit = fit or work.method.fit(serial_loop(), model, work.rule, work.fixed, False)
    main, *others = (each.only(label, fit.applied_to(model)) for each in variants)
    own, needs = main.member(label), work.requirements
    own.check_size()
    futures = [each.simulate(range(each.future_count), schedule) for each in (main, *others)]
    said = list(work.method.diagnostics(own))
    said += [x for x in fit.diagnostics if x.serious and x.code not in {y.code for y in said}]
    result = _with_outlook(main_result(main, futures[0], needs), main, futures[1], needs)
    stages = stage_fields(serial_loop(), own, futures[0])
    brief = ListForecast.of(label, result.model_copy(update=stages).with_diagnostics(*said))
    more = {"rule": fit.values, "diagnostics": tuple(said), "late_entries": late_entries(model)}
    return fit, brief.model_copy(update=more), futures


def _forecast(lists: Lists, loop: Loop) -> TotalResult:
    work, total, needs = lists.work, lists.total, lists.work.requirements
    scenarios = list(work.scenarios)
    if not all(change.is_neutral for change in total.all_changes):
        scenarios.insert(0, Scenario(name=UNCHANGED))
    outlook_model = replace(
        total.outlook, futures=min(total.futures, max(total.futures // 2, _OUTLOOK))
    )
    changed = [cast("Total", each.applied_to(total)) for each in scenarios]
    variants = [total, outlook_model, *changed]

    light = [replace(each, lists={}) for each in variants]  # a task needs only its own list
    task = partial(_on_one, replace(work, model=light[0]), light, schedule_for(total, needs))
    items = [
        (x, model, RuleFit.model_validate(loop.step(key, dict)) if loop.has_step(key) else None)
        for x, model in total.lists.items()
        for key in [f"group {x}"]
    ]
    briefs, errors, sums = {}, dict(lists.errors), list[Futures]()
    for label, found in zip(total.lists, loop.map("lists", guarded, task, items), strict=True):
        if isinstance(found, str):
            errors[label] = found
            continue
        fit, briefs[label], futures = found
        if fit.values:
            loop.step(f"group {label}", fit.model_dump)
        sums = [a + b for a, b in zip(sums, futures, strict=True)] if sums else futures
    if not sums:
        raise lists.groups.none_usable("forecast", next(iter(errors.values())))

    total = lists.fitted({label: each.rule for label, each in briefs.items()})
    main, outlook, *others = map(total.with_held, sums)
    briefs |= {label: held_brief(total, label, error) for label, error in errors.items()}
    groups = lists.groups
    every = tuple(briefs[x].model_copy(update={"values": groups.values[x]}) for x in groups.members)
    result = _with_outlook(
        total_result(total, main, needs, groups.by, every), total, outlook, needs
    )
    result = result.model_copy(
        update={
            "scenarios": tuple(
                scenario_result(each, each.applied_to(total), futures, main, needs)
                for each, futures in zip(scenarios, others, strict=True)
            ),
            "reading": tuple(reading_in_words(groups.lists)),
            "data": how_read(groups.lists) if isinstance(groups.first, WaitingList) else None,
        }
    )
    return result.with_diagnostics(
        *lists.about_end,
        *_about_uncounted(total, result),
        *about_held(result),
        *diagnostics.about_horizon(total),
        *diagnostics.about_result(result, False),
        *each_kind_once(
            {each.group: each.diagnostics for each in every},
            {each.group: each.now.get("list_size", 0) for each in every},
        ),
    )


def total_result(
    total: Total,
    futures: Futures,
    needs: Requirements,
    by: Sequence[str],
    lists: Sequence[ListForecast],
) -> TotalResult:
    whole = main_result(total, futures, needs)
    fields = {name: getattr(whole, name) for name in whole.model_fields_set}
    return TotalResult(**fields, by=tuple(by), lists=tuple(lists))


def held_brief(total: Total, label: str, error: str) -> ListForecast:
    now = {}
    if label in total.held and not last_count(total.held[label]):
        alone, step = replace(total, lists={}, held={label: total.held[label]}), total.schedule.step
        today = recorded(alone, total.start - step, step, total.schedule.limits)
        now = {name: float(today.final(name)[0]) for name in KEPT}
        if not now["list_size"]:
            del now["share_within"]
    return ListForecast(group=label, error=error, now={n: x for n, x in now.items() if x == x})


def _about_uncounted(total: Total, result: TotalResult) -> Iterator[Diagnostic]:
    """Lists whose counts stop early may have closed or merged, so they are not carried forward."""
    last = {label: x for label, each in total.held.items() if (x := last_count(each))}
    if not last:
        return
    largest = sorted(last.items(), key=lambda pair: -pair[1][1])
    each = listed(f"{label} ({size:,.0f} in {month})" for label, (month, size) in largest)
    yield Diagnostic(
        "lists_not_counted",
        f"The total leaves out each list whose counts of those waiting stop before the start: "
        f"{each}. Unless it has closed, add its later months, or give an earlier "
        f"{option('as_of')}.",
        serious=sum(size for _, size in last.values()) > SMALL_SHARE * result.now["list_size"],
    )


def about_held(result: TotalResult) -> Iterator[Diagnostic]:
    held = [each for each in result.lists if each.error is not None]
    if not held:
        return
    held.sort(key=lambda each: -each.now.get("list_size", 0))
    size = sum(each.now.get("list_size", 0) for each in held)
    share = size / max(result.now["list_size"], 1)
    counts = (
        f" The total counts those waiting on them ({size:,.0f}, or {share:.1%} of all) as they are "
        "at the start."
    )
    yield Diagnostic(
        "lists_not_forecast",
        f"{len(held):,} of the {len(result.lists):,} lists could not be forecast: "
        f"{listed(each.group for each in held)}.{counts if size else ''} For {held[0].group}: "
        f"{held[0].error}",
        serious=share > SMALL_SHARE,
    )


def read_again(study: StoredStudy[TotalResult], data: Any) -> Lists:
    """What a stored forecast started from. `data` is where its records are now, if they moved."""
    source = study.model.timeline
    assert source is not None
    remedy = f"load the study with {option('data', 'list.csv')}, naming the records that it used"
    if data is None and not source.paths:
        raise InputError(
            f"This study's records did not come from a file: {remedy}.", code="data_needed"
        )
    table = data if data is not None else source.paths if source.paths[1:] else source.paths[0]
    try:
        groups = Groups.read(RecordsSource(table, source.options), study.result.by)
    except InputError as error:
        message = f"The forecast's records cannot be read again: {remedy}. {error}"
        raise InputError(message, code="data_needed") from None
    if groups.fingerprint() != source.hash:
        raise InputError(
            f"The data has changed since the forecast: run it again, or {remedy}.",
            code="data_changed",
        )
    asked: dict[str, Any] = {
        **study.options,
        "targets": None,
        "scenarios": None,
        "within": study.result.within,
    }
    asked["horizon"] = study.result.horizon  # which a target's date may have set
    return Lists.of(groups, ForecastOptions(**asked), study.heading.seed)
