"""Forecasts, plans and tracking of whole hospitals, against the tests' plain simulator."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import fitq
from benchmarks.harness import Figure
from fitq.models.forecast.changes import Change
from tests.hospitals import Hospital, random_specialties

HOSPITALS, WEEKS, LIMIT = 20, 26, 126
FUTURES, TRUE_FUTURES, FOR_A_MEDIAN = 60, 30, 200
QUIET = {"workers": 1, "progress": False}


def target(share: float) -> fitq.Target:
    return fitq.Target(None, "18 weeks", share, of="waiting")


def forecast(table: object, **options: object) -> fitq.Study:
    return fitq.forecast(
        table, f"{WEEKS} weeks", by="specialty", within="18 weeks", **options, **QUIET
    )


def _stage_errors(now: Hospital, study: fitq.Study) -> Iterator[tuple[str, float]]:
    own = now.specialties[0]
    alone, model = Hospital((own,), now.patients, now.day), study.model.member(own.name)
    for stage in (1, 2):
        slots, numbers = round(0.3 * own.slots[stage - 1]), range(FOR_A_MEDIAN)
        changed = model.plus(Change(extra_slots=slots, at_stage=stage))
        share = np.median(changed.simulate(numbers, changed.schedule).final("share_within"))
        extra = {(own.name, stage): slots}
        true = [alone.after(WEEKS, n, extra).share_within(LIMIT, own.name) for n in numbers]
        yield f"stage {stage}", 100 * (share - np.median(true))


def _plan(now: Hospital, study: fitq.Study) -> Iterator[tuple[str, float]]:
    share = min(round(study.result["at_horizon"]["share_within"]["median"] + 0.15, 2), 0.95)
    plan = fitq.allocate(study, target(share), costs={(now.specialties[0].name, 2): 3}, **QUIET)
    slots = defaultdict(dict)
    for row in plan.table.itertuples():
        slots[row.kind][row.specialty, row.stage] = row.slots
    futures = (now.after(WEEKS, n, slots["extra"], slots["reserved"]) for n in range(TRUE_FUTURES))
    yield "met", 100 * np.mean([each.share_within(LIMIT) >= share for each in futures])
    yield "stated", 100 * plan.result["chance"]


def _tracking(now: Hospital, study: fitq.Study, number: int) -> Iterator[tuple[str, float]]:
    names = [each.name for each in now.specialties]
    for turn in (number, number + 2):
        busy, short = names[turn % 5], names[(turn + 1) % 5]
        later = now.after(13, [turn, number, 1], demand={busy: 1.4}, capacity={short: 0.6})
        for row in fitq.track(study, later.export(), **QUIET).table.itertuples():
            cause = {busy: "referrals", short: "slots"}.get(row.specialty)
            is_flagged = not row.on_plan and (cause is None or row.cause == cause)
            yield cause or "unchanged", 100 * is_flagged


def measured(number: int) -> list[tuple[str, float]]:
    hospital = Hospital.started(random_specialties(number, size=24), 80, number)
    study = forecast(hospital.export(), futures=FUTURES, reading={"stage_end": "clinic_date"})
    now = hospital.waiting_only()
    return [*_stage_errors(now, study), *_plan(now, study), *_tracking(now, study, number)]


def figures(hospitals: int = HOSPITALS) -> Iterator[Figure]:
    found = defaultdict(list)
    for number in range(hospitals):
        for name, value in measured(number):
            found[name].append(value)
    mean = {name: np.mean(values) for name, values in found.items()}
    method = f"{hospitals} synthetic hospitals of five lists, 80 weeks seen"
    for stage in (1, 2):
        work = (
            f"30% more slots at stage {stage} of 2: mean error in that list's share, 26 weeks ahead"
        )
        errors = np.array(found[f"stage {stage}"])
        how = f"{method}; medians of {FOR_A_MEDIAN} futures; the bias is {errors.mean():+.1f}"
        yield Figure(work, np.abs(errors).mean(), "points", how, at_most=3)
    method += f"; planned on {FUTURES} futures, and tried on {TRUE_FUTURES} true ones"
    work = "Plans for an 80% chance"
    yield Figure(
        f"{work}: true futures that meet the target", mean["met"], "%", method, at_least=70
    )
    yield Figure(f"{work}: the chance that they state", mean["stated"], "%", method)
    for name, work in (("referrals", "40% more referrals"), ("slots", "40% fewer slots")):
        work, count = f"{work} for 13 weeks: found, with its cause", f"{len(found[name])} lists"
        yield Figure(work, mean[name], "%", count, at_least=90)
    count = f"{len(found['unchanged'])} lists"
    yield Figure("Unchanged lists called off plan", mean["unchanged"], "%", count, at_most=15)
