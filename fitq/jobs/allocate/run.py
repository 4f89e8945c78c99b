"""An allocation: its search, and the forecast under its plan on fresh futures."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from operator import add
from typing import Any

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.errors import listed
from fitq.jobs.allocate import levers as lv
from fitq.jobs.allocate.result import (
    AllocatedSlots,
    AllocationResult,
    EachOutcome,
    Effect,
    Spending,
)
from fitq.jobs.allocate.search import Measures, Search, SlotResponse
from fitq.jobs.allocate.surplus import Side, sides_of
from fitq.jobs.forecast.lists.result import ListForecast, TotalResult
from fitq.jobs.forecast.lists.run import total_result
from fitq.jobs.forecast.measuring import (
    Requirements,
    is_met,
    main_result,
    scenario_result,
    schedule_for,
)
from fitq.jobs.forecast.result import Band, ScenarioResult
from fitq.jobs.forecast.scenarios import Scenario
from fitq.models.forecast.forecaster import MOST_FUTURES
from fitq.models.forecast.outcomes import Futures, Schedule
from fitq.models.forecast.total import Total
from fitq.numerics.arrays import Flags, Floats
from fitq.numerics.caching import cached_property
from fitq.reporting.formatting import joined
from fitq.search.loop import Loop

WITHOUT, PROPORTIONAL = "no more slots", "the same cost, shared by backlog"
_SPARE = 1.5  # on the slots that would just empty a list by a target's date
_ERRORS = 2  # standard errors by which a plan's chance may fall short on fresh futures
_NOTABLE = 0.06  # of a chance
_PAIRED = 40  # fresh futures that are also run without the plan, to see whom it harms
_SPENDING_STEPS = 8
_IN_A_BATCH = 100  # futures of rows, which take about a second

Task = tuple[int, Sequence[float], Sequence[int]]  # a list's place, its slots, and which futures


def _simulate(schedule: Schedule, batch: tuple[Total, lv.ListLevers, list[Task]]) -> list[Futures]:
    alone, own, tasks = batch
    models = (own.applied_to(alone.lists[own.label], slots) for _, slots, _ in tasks)
    return [
        alone.only(own.label, model).simulate(numbers, schedule)
        for model, (_, _, numbers) in zip(models, tasks, strict=True)
    ]


@dataclass(frozen=True)
class Allocation:
    total: Total
    by: tuple[str, ...]
    briefs: Sequence[ListForecast]  # from the forecast
    targets: Requirements
    each: Requirements
    levers: Sequence[lv.ListLevers]
    chance: float
    budget: float | None
    has_prices: bool
    seed: int
    said: Sequence[Diagnostic]

    @cached_property
    def _sides(self) -> tuple[list[Side], list[Side]]:
        return sides_of(self.targets.values()), sides_of(self.each.values())

    @property
    def _first(self) -> Side:
        return [*self._sides[0], *self._sides[1]][0]

    @cached_property
    def _schedule(self) -> Schedule:
        both = [*self.targets.values(), *self.each.values()]
        schedule = schedule_for(self.total, {str(n): x for n, x in enumerate(both)})
        first = schedule_for(self.total, self.targets).limits[0]  # which the results take
        return replace(schedule, limits=tuple(dict.fromkeys([first, *schedule.limits])))

    def _run(self, loop: Loop, label: str, tasks: Sequence[Task]) -> Iterator[Futures]:
        """A worker is sent one list, with enough of its futures to be worth the sending."""
        size, total = max(self.total.lead.futures_in_a_task, _IN_A_BATCH), self.total
        parts = [
            [(*task[:2], task[2][n : n + size]) for n in range(0, len(task[2]), size)]
            for task in tasks
        ]
        batches: list[tuple[Total, lv.ListLevers, list[Task]]] = []
        for part in chain.from_iterable(parts):
            own = self.levers[part[0]]
            is_same = batches and batches[-1][1] is own
            if not is_same or sum(len(each[2]) for each in batches[-1][2]) >= size:
                batches.append((total.only(own.label, total.lists[own.label]), own, []))
            batches[-1][2].append(part)
        found = chain.from_iterable(loop.map(label, _simulate, self._schedule, batches))
        for each in parts:
            yield Futures.joined([next(found) for _ in each])
        list(found)  # lets the workers see that all is done

    def _under(
        self, loop: Loop, label: str, plan: Sequence[Sequence[float]], numbers: range
    ) -> list[Futures]:
        return list(self._run(loop, label, [(n, x, numbers) for n, x in enumerate(plan)]))

    def _measures(self, futures: Futures) -> Floats:
        """The total's surpluses, the list's own, and the first target's surplus and weight."""
        (shared, own), total = self._sides, self.total
        rows = [each.surplus(total, futures) for each in shared]
        rows += [each.surplus(total, futures) + each.allowance for each in own]
        return np.array(
            [*rows, self._first.surplus(total, futures), self._first.weight(total, futures)]
        )

    def _search(self, loop: Loop, base: Sequence[Futures], held: Floats) -> Search:
        shared, own = self._sides
        capped = [x.is_capped for x in shared] + [x.is_capped and not x.allowance for x in own]
        layout = Measures(len(shared), len(own), np.array([*capped, self._first.is_capped, False]))
        pairs = zip(self.levers, base, strict=True)
        responses = [SlotResponse(levers, self._measures(x), layout) for levers, x in pairs]
        fixed = held[: len(shared)] + np.array([each.allowance for each in shared])[:, None]

        def simulate(tasks: Sequence[Task]) -> Iterable[Floats]:
            return map(self._measures, self._run(loop, "search", tasks))

        soonest = min((*self._schedule.dates, self._schedule.horizon)) / self.total.cycle_length
        clearing = [_SPARE * x.paths("list_size").max() / soonest + 1 for x in base]
        budget = math.inf if self.budget is None else self.budget
        return Search(responses, fixed, simulate, budget).explore(clearing, self.chance)

    def _meets(self, lists: Sequence[Futures], *, with_held: bool = True) -> Flags:
        """Whether each future meets the total's targets and every list's."""
        summed = self._sum(lists) if with_held else reduce(add, lists)
        met = [is_met(self.total, x, self.each) for x in lists] if self.each else []
        met += [is_met(self.total, summed, self.targets)] if self.targets else []
        return np.asarray(np.all(met, axis=0))

    def _sum(self, lists: Sequence[Futures]) -> Futures:
        return self.total.with_held(reduce(add, lists))

    @property
    def _noise(self) -> float:
        return _ERRORS * math.sqrt(self.chance * (1 - self.chance) / self.total.future_count)

    def _fresh(self, attempt: int) -> range:
        first = MOST_FUTURES * (1 + attempt + 2 * self.seed)
        return range(first, first + self.total.future_count)

    def __call__(self, loop: Loop) -> AllocationResult:
        total, numbers = self.total, range(self.total.future_count)
        base = self._under(loop, "futures", [each.none for each in self.levers], numbers)
        held = (
            self._measures(total.held_still(base[0])) if total.held else 0 * self._measures(base[0])
        )
        search = self._search(loop, base, held)
        is_found, fresh = search.settle(self.chance), self._fresh(0)
        planned = self._under(loop, "confirming", search.plan, fresh)
        if is_found and (gap := self.chance - self._meets(planned).mean()) > self._noise:
            # The search had lucky futures. Both sets together put the gap at half of this.
            first = search.plan
            if search.settle(min(self.chance + gap / 2, 1)):
                fresh = self._fresh(1)
                planned = self._under(loop, "confirming", search.plan, fresh)
            else:
                search.plan = first
        plan = search.plan
        cost = round(
            float(sum(x.prices @ slots for x, slots in zip(self.levers, plan, strict=True))), 6
        )
        others = [self._scenario(WITHOUT, total, base)]
        if cost > 0:
            shared = self._shared(base, cost)
            lists = self._under(loop, "comparing", shared, numbers)
            others.append(self._scenario(PROPORTIONAL, self._with(shared), lists))
        changed = [(n, x.none, fresh[:_PAIRED]) for n, x in enumerate(self.levers) if any(plan[n])]
        effects = [
            effect
            for (n, _, _), without in zip(
                changed, self._run(loop, "comparing", changed), strict=True
            )
            for effect in self._effects(self.levers[n].label, without, planned[n])
        ]
        spending, needed = self._spending(search, held, cost if is_found else None)
        allocation = tuple(self._allocation(plan))
        forecast = self._forecast(plan, planned)
        own = zip(self.levers, planned, strict=True) if self.each else ()
        fields: dict[str, Any] = {x: getattr(forecast, x) for x in forecast.model_fields_set}
        fields |= {
            "value": cost,
            "parameters": {f"{x.group}.{x.stage}.{x.kind}": x.slots for x in allocation if x.slots},
            "chance": float(self._meets(planned).mean()),
            "scenarios": tuple(others),
            "changes": (*forecast.changes, "the plan's slots"),
        }
        result = AllocationResult(
            **fields,
            feasible=is_found,
            asked_chance=self.chance,
            cost=cost,
            budget=self.budget,
            has_prices=self.has_prices,
            allocation=allocation,
            each=tuple(map(str, self.each.values())),
            each_chances=tuple(
                EachOutcome(group=x.label, chance=float(is_met(total, futures, self.each).mean()))
                for x, futures in own
            ),
            first_target=str(self._first.requirement),
            first_level=self._first.level,
            is_share="share" in self._first.metric,
            spending=spending,
            cost_needed=needed,
            effects=tuple(effects),
        )
        doubts = [*self._doubts(result, search, held), *self._held_back(result, planned)]
        return result.with_diagnostics(*doubts, *self.said)

    def _with(self, plan: Sequence[Sequence[float]]) -> Total:
        pairs = zip(self.levers, plan, strict=True)
        lists = {x.label: x.applied_to(self.total.lists[x.label], slots) for x, slots in pairs}
        return replace(self.total, lists=lists)

    def _forecast(self, plan: Sequence[lv.Slots], planned: Sequence[Futures]) -> TotalResult:
        total, briefs = self._with(plan), {each.group: each for each in self.briefs}
        for (label, model), futures in zip(total.lists.items(), planned, strict=True):
            alone = main_result(total.only(label, model), futures, self.targets)
            kept = briefs[label].model_dump(include={"values", "late_entries", "has_stale"})
            briefs[label] = ListForecast.of(label, alone).model_copy(update=kept)
        return total_result(total, self._sum(planned), self.targets, self.by, [*briefs.values()])

    def _scenario(self, name: str, total: Total, lists: Sequence[Futures]) -> ScenarioResult:
        futures = self._sum(lists)
        found = scenario_result(Scenario(name=name), total, futures, futures, self.targets)
        chance = float(self._meets(lists).mean())
        return found.model_copy(update={"size_change": None, "chance": chance})

    def _shared(self, base: Sequence[Futures], cost: float) -> list[list[float]]:
        """A cost as ordinary slots, shared among lists and stages by the number waiting now."""
        backlogs = []
        for own, futures in zip(self.levers, base, strict=True):
            sizes = (
                futures.paths("list_size")[:, None]
                if futures.stage_sizes is None
                else futures.stage_sizes
            )
            backlogs.append([sizes[0, x.stage - 1, 0] * (x.kind == lv.EXTRA) for x in own.levers])
        rate = cost / max(sum(map(sum, backlogs)), 1e-9)
        return [
            (rate * np.array(x) / own.prices).tolist()
            for own, x in zip(self.levers, backlogs, strict=True)
        ]

    def _allocation(self, plan: Sequence[lv.Slots]) -> Iterator[AllocatedSlots]:
        """Every stage of every list has a row, even one that gets nothing."""
        values = {each.group: each.values for each in self.briefs}
        for own, slots in zip(self.levers, plan, strict=True):
            names = self.total.lists[own.label].stage_names
            used = {x.stage for x, count in zip(own.levers, slots, strict=True) if count}
            for lever, count in zip(own.levers, slots, strict=True):
                if count or (lever.kind == lv.EXTRA and lever.stage not in used):
                    yield AllocatedSlots(
                        group=own.label,
                        values=values[own.label],
                        stage=lever.stage,
                        stage_name=names[lever.stage - 1] if names else None,
                        kind=lever.kind,
                        slots=count,
                        cost=round(count * lever.price, 6),
                        usual=lever.usual,
                    )

    def _effects(self, label: str, without: Futures, planned: Futures) -> Iterator[Effect]:
        model, both = self.total.lists[label], (without, planned.take(range(len(without))))
        values = next(each.values for each in self.briefs if each.group == label)

        def means(pair: Sequence[Floats]) -> tuple[float, float]:
            before, after = (
                np.ma.masked_invalid(x).mean() if np.isfinite(x).any() else math.nan for x in pair
            )
            return float(before), float(after)

        def is_worse(before: Floats, after: Floats) -> bool:
            change = after - before
            return bool(change.mean() > max(3 * change.std() / math.sqrt(len(change)), 1))

        for name in (None, *model.labels):
            waiting, late, waits = (
                [each.final(metric, model.place_of(name)) for each in both]
                for metric in ("list_size", "past_limit", "mean_wait")
            )
            yield Effect(
                group=label,
                values=values,
                label=name,
                waiting=means(waiting),
                past_limit=means(late),
                mean_wait=means(waits),
                is_worse=is_worse(*waiting) or is_worse(*late),
            )
        for place, name in enumerate(model.stage_names):
            waiting = [x.stage_sizes[:, place, -1] for x in both if x.stage_sizes is not None]
            yield Effect(
                group=label,
                values=values,
                stage=name,
                waiting=means(waiting),
                is_worse=is_worse(*waiting),
            )

    def _spending(
        self, search: Search, held: Floats, cost: float | None
    ) -> tuple[tuple[Spending, ...], float | None]:
        """What each sum buys, and the cost of meeting the targets. `cost` is that, if known."""
        solver = search.solver(self.chance, math.inf)
        plan = best = solver.at(search.plan)
        if cost is None and self.budget is not None:
            best = solver.solve(plan)
            cost = float(best.cost) if solver.shortfall(best.scores) == 0 else None
        path = [solver.at([each.least for each in self.levers])]
        for budget in np.linspace(0, best.cost, _SPENDING_STEPS + 1)[1:-1]:
            solver.budget = budget
            path.append(solver.add(path[-1]))
        found = {}
        for picks in (*path, best, plan):
            measures = np.concatenate([solver.measures(picks), [held]])
            value = Band.of(self._first.value(measures[:, -2], measures[:, -1]))
            spent = round(max(float(picks.cost), 0), 6)
            found[spent] = Spending(cost=spent, value=value, chance=solver.chance(picks))
        return tuple(found[each] for each in sorted(found)), cost

    def _doubts(
        self, result: AllocationResult, search: Search, held: Floats
    ) -> Iterator[Diagnostic]:
        assert result.chance is not None
        if result.cost_needed is None:
            reasons = " ".join(self._in_the_way(result, search, held))
            message = f"No allowed plan meets the targets with this chance. {reasons}"
            yield Diagnostic("targets_out_of_reach", message, serious=True)
        elif not result.feasible:
            message = (
                f"The budget of {self.budget:,g} is too small: meeting the targets with this "
                f"chance would cost about {result.cost_needed:,g}."
            )
            yield Diagnostic("budget_too_small", message, ("budget",), serious=True)
        elif result.chance < self.chance - self._noise:
            message = (
                f"On fresh futures the plan's chance is {result.chance:.0%}, against the "
                f"{self.chance:.0%} asked for: run the forecast with more {option('futures')}."
            )
            yield Diagnostic("chance_not_confirmed", message, serious=True)
        if self.each and self.total.held:
            message = (
                f"The targets for every list leave out {listed(self.total.held)}, which could not "
                "be forecast."
            )
            yield Diagnostic("each_not_checked", message, serious=True)

    def _held_back(
        self, result: AllocationResult, planned: Sequence[Futures]
    ) -> Iterator[Diagnostic]:
        """Even one patient counts for much in a future in which the plan empties the others."""
        chance = self._meets(planned, with_held=False).mean()
        if result.feasible and chance > self._meets(planned).mean() + _NOTABLE:
            sizes = {x.group: x.now.get("list_size", 0) for x in self.briefs if x.error}
            message = (
                f"The total counts the {sum(sizes.values()):,.0f} waiting in "
                f"{listed(name for name, size in sizes.items() if size)} as they are at the "
                "start, since those lists have no forecast. No slot reaches them, so they count "
                "for more as the plan shortens the other lists. Without them its chance is "
                f"{chance:.0%}, and a cheaper plan may do: to leave them out, forecast with "
                f"{option('skip_if')}."
            )
            yield Diagnostic("plan_held_back", message, serious=True)

    def _in_the_way(self, result: AllocationResult, search: Search, held: Floats) -> Iterator[str]:
        solver = search.solver(self.chance, math.inf)
        best = solver.solve(solver.at(search.plan))
        measures, shared = solver.measures(best), len(self._sides[0])
        own = measures[:, shared:-2].min(axis=1, initial=0) > -1e-6
        failing = [
            x.label for x, met in zip(self.levers, own, strict=True) if met.mean() < self.chance
        ]
        is_short = (best.scores[:shared].min(axis=0, initial=0) > -1e-6).mean() < self.chance
        reached = [
            f"{levers.label}{_part(levers, cap)} (at most {cap.high:g})"
            for levers, slots in zip(self.levers, solver.slots(best), strict=True)
            for cap in levers.caps
            if sum(slots[place] for place in cap.places) >= cap.high
            and (is_short or not failing or levers.label in failing)
        ]
        if failing:
            yield f"The targets for every list cannot be met in {listed(failing)}."
        if reached:
            yield f"The slots are at their limit in {listed(reached)}: raise {option('limits')}."
        if is_short and (held[:shared] < 0).any():
            yield f"Nothing can be planned for {listed(self.total.held)}, which had no forecast."
        if is_short and shared:
            lacking = np.median(measures[:, :shared].min(axis=1), axis=1)
            worst = [self.levers[n].label for n in np.argsort(lacking)[:3] if lacking[n] < 0]
            if worst and self.by:
                yield f"The total falls short most in {joined(worst)}."
        if not reached:
            yield "More slots would not be enough: give an easier target, or a later date."


def _part(levers: lv.ListLevers, cap: lv.Cap) -> str:
    own = [levers.levers[place] for place in cap.places]
    words = ""
    if len({x.stage for x in own}) < len({x.stage for x in levers.levers}):
        words += f", stage {own[0].stage}"
    if len({x.kind for x in own}) < len({x.kind for x in levers.levers}):
        words += f", {own[0].kind}"
    return words
