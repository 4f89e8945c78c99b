"""A forecast, in words."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from fitq.disciplines.registry import discipline_named
from fitq.jobs.forecast.result import Band, ForecastResult, Plan, PlannedCapacity
from fitq.jobs.forecast.summary_tables import (
    backtest_tables,
    chance_in_words,
    horizon_table,
    people,
    plan_table,
    scenario_tables,
    share,
    stage_table,
    target_table,
)
from fitq.jobs.forecast.tables import is_within_a_day
from fitq.jobs.stored import RecordsFile
from fitq.models.forecast import times
from fitq.models.forecast.forecaster import Assumption
from fitq.records.totals import TotalsSummary
from fitq.reporting.formatting import count, format_number, joined
from fitq.reporting.records_summary import counts, how_it_was_read
from fitq.reporting.summary import Summary
from fitq.units import each_in_words, length_in_words

_WORTH_RESERVING = 0.95  # as a share of the ordinary slots; a smaller saving may be chance


def _when(result: ForecastResult, time: float) -> str:
    return times.shown(time, result.origin, result.time_unit, is_within_a_day(result))


def _course(
    now: float, band: Band, up: str, down: str, words: Callable[[float], str] = people
) -> str:
    """A direction is claimed only where the whole band lies on one side."""
    end = words(band.median)
    if band.low < band.high:
        end += f" (90% band: {words(band.low)} to {words(band.high)})"
    if band.low <= now <= band.high:
        return f"be about {end}, against {words(now)} at the start"
    return f"{up if band.median > now else down} from {words(now)} to about {end}"


def _size(result: ForecastResult) -> str:
    course = _course(result.now["list_size"], result.at_horizon["list_size"], "grow", "shrink")
    is_monthly = "month" in length_in_words(result.step, result.time_unit)
    length = result.step * (len(result.times) - 1) if is_monthly else result.horizon
    ahead = length_in_words(length, result.time_unit)
    given = f"With {joined(result.changes)}" if result.changes else "If nothing changes"
    when = _when(result, result.times[-1])
    return f"{given}, by {when} ({ahead} ahead) the list is forecast to {course}."


def _outlook(result: ForecastResult) -> list[str]:
    if not result.outlook:
        return []
    size, within = result.outlook["list_size"], result.outlook["share_within"]
    if not result.changes and all(
        words(result.outlook[name].median) == words(result.at_horizon[name].median)
        for name, words in (("list_size", people), ("share_within", share))
    ):
        return ["The outlook, which allows for services adjusting their slots, is the same."]
    rest = "it ignores the changes" if result.changes else "the rest of this is with slots held"
    return [
        f"Lists like it usually go to about {people(size.median)} (90% band: {people(size.low)} "
        f"to {people(size.high)}), with {share(within.median)} within "
        f"{length_in_words(result.within, result.time_unit)}, because services adjust their slots. "
        f"That is the outlook; {rest}."
    ]


def _bottleneck(result: ForecastResult) -> list[str]:
    if result.bottleneck is None:
        return []
    stage = result.stages[result.bottleneck - 1]
    name, over = "past_limit", f" over {length_in_words(result.within, result.time_unit)}"
    if not result.at_horizon[name].median:
        name, over = "list_size", ""
    left, usual = (people(x[name].median) for x in (stage.doubled, result.at_horizon))
    return [
        f"The list is held back most by {stage.name}: twice the slots there would leave about "
        f"{left} waiting{over}, against {usual}."
    ]


def _share(result: ForecastResult) -> str:
    now, band = result.now["share_within"], result.at_horizon["share_within"]
    limit = length_in_words(result.within, result.time_unit)
    course = _course(now, band, "rise", "fall", share)
    return f"Of those waiting, the share within {limit} is forecast to {course}."


def _chance(result: ForecastResult) -> str:
    chance, first = chance_in_words(result.chance), result.targets[0]
    if result.targets[1:]:
        when = "at their dates" if any(each.at for each in result.targets) else "then"
        every = f"all {len(result.targets)}" if result.targets[2:] else "both"
        return f"The chance of meeting {every} targets {when} is {chance}."
    words, what = (format_number, "value") if first.share is None else (share, "share")
    course = _course(first.now, first.at_horizon, "rise", "fall", words)
    verdict = f"The chance of meeting the target ({first.text}) is {chance}"
    return f"{verdict}: the {what} is forecast to {course}."


def _for_chance(option: PlannedCapacity) -> str:
    chance = f"{100 * option.chance:g}%"
    return f"for {'an' if chance.startswith(('8', '11', '18')) else 'a'} {chance} chance"


def _parts(result: ForecastResult, option: PlannedCapacity) -> str:
    """A plan's slots at each stage, for each stretch."""
    stretches: dict[float, list[str]] = {}
    for each in option.parts:
        stage = f" at stage {each.stage}" * bool(result.stages)
        slots = f"{each.slots:,g} more{stage} ({format_number(each.total_slots)} in all)"
        stretches.setdefault(each.until, []).append(slots)
    return ", then ".join(
        joined(slots) + f" until {_when(result, until)}" * (len(stretches) > 1)
        for until, slots in stretches.items()
    )


def _needs(result: ForecastResult, options: Sequence[PlannedCapacity]) -> str:
    def needs(option: PlannedCapacity) -> str:
        if not option.extra_slots:
            return "no more" if option.extra_slots == 0 else "more than was tried"
        return _parts(result, option) or f"{option.extra_slots:,g} more"

    phrases = [f"{needs(each)} {_for_chance(each)}" for each in options]
    text = "; and ".join(phrases) if any(x.parts[1:] for x in options) else joined(phrases)
    return text.replace(" more", f" more slots {each_in_words(result.cycle, result.time_unit)}", 1)


def _plan(result: ForecastResult, plan: Plan) -> list[str]:
    often = each_in_words(result.cycle, result.time_unit)
    targets = "the targets" if result.targets[1:] else "the target"
    holding = [each.slots_to_hold for each in plan.options if each.slots_to_hold is not None]
    afterwards = [
        f"Once the plan ends, about {format_number(slots)} slots {often} in all would keep the "
        "list steady."
        for slots in holding[:1]
    ]
    if all(each.extra_slots == 0 for each in plan.options):
        return [f"No more slots are needed to meet {targets}.", *afterwards]
    sentences = [
        f"Meeting {'them' if result.targets[1:] else 'it'} takes {_needs(result, plan.options)}."
        if any(each.extra_slots is not None for each in plan.options)
        else f"More slots alone cannot meet {targets} by then, even at "
        f"{format_number(plan.most_capacity)} times the capacity."
    ]
    fewer = [
        kept
        for kept, usual in zip(plan.reserved, plan.options, strict=False)
        if kept.extra_slots
        and kept.extra_slots < _WORTH_RESERVING * (usual.extra_slots or math.inf)
    ]
    if fewer:
        sentences.append(
            f"If they are kept for the longest waiters, it takes {_needs(result, fewer)}."
        )
    return [*sentences, *afterwards]


def _assumed(result: ForecastResult, flow: Assumption, noun: str) -> str:
    often = each_in_words(result.cycle, result.time_unit)
    past = f"the last {length_in_words(flow.cycles * result.cycle, result.time_unit)}"
    patterns = ["a yearly season"] if flow.season else []
    if flow.trend is not None:
        total = format_number(abs(flow.trend) * result.horizon / result.cycle, 2)
        patterns.insert(
            0, f"a trend that {'adds' if flow.trend > 0 else 'takes off'} {total} by the end"
        )
    basis = f"with {joined(patterns)}, from {past}" if patterns else f"the mean of {past}"
    basis += ", weighted towards the latest" * flow.is_weighted
    average = " on average" * bool(patterns)
    return f"{format_number(flow.ahead)} {noun} {often}{average} ({basis})"


def _assumptions(result: ForecastResult) -> str:
    slots = "slots over all stages" if result.stages else "slots"
    flows = [_assumed(result, result.arrivals, "arrivals"), _assumed(result, result.slots, slots)]
    this = "Before those changes, this" if result.changes else "This"
    has_no_removals = not result.totals["removals"] and bool(
        result.data and not result.data.removed
    )
    leaving = ", and that nobody leaves unserved, since the records show no removals"
    left_out = [
        " to ".join(dict.fromkeys(_when(result, time) for time in (each.first, each.last)))
        for each in result.excluded
    ]
    ignored = f" The past that it uses leaves out {joined(left_out)}." if left_out else ""
    return f"{this} assumes {joined(flows)}{leaving if has_no_removals else ''}.{ignored}"


def _checks(result: ForecastResult) -> list[str]:
    sentences = []
    if actual := result.actual:
        place = len(actual.times) - 1
        size, band = actual.values["list_size"][place], result.paths["list_size"].at(place)
        side = "inside" if band.low <= size <= band.high else "outside"
        sentences.append(
            f"In fact the list held {people(size)} at {_when(result, actual.times[-1])}, which is "
            f"{side} the band for then ({people(band.low)} to {people(band.high)})."
        )
    if backtest := result.backtest:
        score, outlook = backtest.scores["list_size"], backtest.outlook_scores.get("list_size")
        also = f" and the outlook by {format_number(outlook.error, 2)}" if outlook else ""
        sentences.append(
            f"Tested from {count(len(backtest.cuts), 'earlier date')}, the forecast of the list's "
            f"size was out by {format_number(score.error, 2)} patients on average{also}, against "
            f"{format_number(score.no_change_error, 2)} for assuming no change."
        )
    return sentences


def forecast_answer(result: ForecastResult) -> list[str]:
    if result.targets:
        plan = _plan(result, result.plan) if result.plan else []
        first = [_size(result), _chance(result), *plan, *_bottleneck(result), *_outlook(result)]
    else:
        first = [_size(result), _share(result), *_outlook(result), *_bottleneck(result)]
    return [*first, _assumptions(result), *_checks(result)]


def forecast_summary(result: ForecastResult, source: RecordsFile | None = None) -> Summary:
    reading = [
        f"The forecast starts from those waiting at {_when(result, result.start)}, and simulates "
        f"{result.futures:,} futures under {discipline_named(result.discipline).title}, fitted to "
        f"the list. A chance is good to about {100 / math.sqrt(result.futures):.0f} points, and "
        "better near 0% or 100%."
    ]
    if result.data:
        reading += [] if isinstance(result.data, TotalsSummary) else [counts(result.data)]
        reading += how_it_was_read(result.data)
    name = Path(source.paths[0]).stem if source and source.paths else None
    backtest = backtest_tables(result)
    tables = [plan_table(result), target_table(result), horizon_table(result), stage_table(result)]
    return Summary(
        forecast_answer(result),
        [each for each in (*tables, *scenario_tables(result), *backtest[:1]) if each],
        reading=reading,
        title=f"Forecast of the {name} list" if name else "Forecast of the list",
        page_tables=backtest[1:],
    )
