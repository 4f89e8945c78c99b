"""The choice rule: how near it comes to the real lists, and how long a fit takes."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import fitq
from benchmarks.harness import SHARED_DATA, Figure, fresh_command_seconds, in_fresh_process

DID_NOT_WAIT = "Departure Status Desc.=DID NOT WAIT"
CALLS = {
    "arrival": ["date", "vru_exit"],
    "service": ["date", "ser_start"],
    "missing": "0:00:00",
    "where": "outcome=AGENT",
    "classes": "2,1,0",
}
TRUE = {"strictness": 2, "class_odds.Soon": 0.25, "class_odds.Routine": 0.06, "odds.sex.M": 0.8}


def wait_errors(study: fitq.Study) -> dict[str, float]:
    """For each class, how far the modelled mean wait is from the observed, in per cent."""
    means = {row["class"]: row["mean"] for row in study.result["waits"]}
    return {c: 100 * abs(mean["modelled"] / mean["observed"] - 1) for c, mean in means.items()}


def accuracy(name: str, study: fitq.Study, most: float) -> Iterator[Figure]:
    later = study.result["details"]["prediction"]
    fcfs = f"Fresh seeds; first come, first served gives {study.result['fcfs_distance']:.2f}"
    yield Figure(f"{name}: distance", study.value, "places", fcfs, at_most=most)
    method = (
        f"On the last 30% of slots; {later['named_by_chance']:.0%} by chance; R² is "
        f"{later['r_squared']:.2f}, and {later['core_r_squared']:.2f} for the core"
    )
    yield Figure("Next patient named", 100 * later["named"], "%", method)


def real_lists() -> Iterator[Figure]:
    yield from accuracy("Endoscopy", fitq.fit(SHARED_DATA / "endoscopy.csv", "choice"), 1.25)

    calls = fitq.fit(SHARED_DATA / "call-centre.txt", "choice", reading=CALLS)
    yield from accuracy("Call centre, the served", calls, 0.05)
    worst, method = max(wait_errors(calls).values()), "Modelled against observed"
    yield Figure("Largest error in a class's mean wait", worst, "%", method, at_most=3)

    path = SHARED_DATA / "emergency-department.xlsx"
    emergency = fitq.fit(path, "choice", reading={"removed_if": DID_NOT_WAIT})
    yield from accuracy("Emergency department", emergency, 0.075)
    errors = wait_errors(emergency)
    worst = max(errors[label] for label in "345")
    yield Figure("Largest error in the mean wait of classes 3 to 5", worst, "%", method, at_most=6)
    yield Figure("Error in the mean wait of class 2", errors["2"], "%", method)
    options = ("--model", "choice", "--removed-if", DID_NOT_WAIT)
    took = fresh_command_seconds("fit", path, *options, repeats=2)
    method = "The whole command, with reading, intervals and a new store; least of 2"
    yield Figure("Its fit", took, "s", method, at_most=8)


def long_list(per_day: int) -> Iterator[Figure]:
    records = fitq.generate(
        *(1_000_000, "choice", TRUE),
        classes={"Urgent": 1, "Soon": 2, "Routine": 4},
        covariates={"sex": {"F": 1, "M": 1}},
        per_day=per_day,
        backlog=50_000,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "list.csv"
        records.to_frame().to_csv(path, index=False)
        work = f"fitq.fit({str(path)!r}, 'choice', reading={{'covariates': ['sex=F']}})"
        took, peak = in_fresh_process("import fitq", work)
    name = f"A million patients, a backlog of 50,000, {per_day:,} a day"
    method = "Synthetic, in days, with three classes and a covariate; with reading and intervals"
    yield Figure(name, took, "s", method, at_most=60)
    yield Figure("Its peak memory", peak, "MB", "The same", at_most=2000)


def figures() -> Iterator[Figure]:
    if SHARED_DATA.is_dir():
        yield from real_lists()
    else:
        print("Skipped the real lists, which are not at ../shared/data.", file=sys.stderr)
    for per_day in (2000, 400):
        yield from long_list(per_day)
