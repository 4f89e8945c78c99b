"""Reading synthetic lists of up to a million patients, in several layouts, and a real workbook."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED_DATA, Figure, in_fresh_process

FORMS = {"ISO dates": "%Y-%m-%d %H:%M:%S", "day-first dates": "%d/%m/%Y %H:%M:%S"}
SETUP = "import pandas; from fitq import read"


def synthetic_list(rows: int) -> pd.DataFrame:
    """Five years of arrivals to the second, in no order, a tenth of them still waiting."""
    random = np.random.default_rng(0)
    seconds = random.integers(0, 5 * 365 * 86_400, rows).astype("timedelta64[s]")
    arrival = np.datetime64("2018-01-01") + seconds
    service = arrival + random.exponential(30 * 86_400, rows).astype("timedelta64[s]")
    return pd.DataFrame(
        {
            "Patient ID": random.permutation(rows) + 4_000_000_000,
            "Specialty": random.choice(["Urology", "Endoscopy", "Orthopaedics"], rows),
            "Referral date": arrival,
            "Treatment date": pd.Series(service).where(random.random(rows) > 0.1),
            "Priority": random.choice(["Urgent", "Soon", "Routine"], rows),
        }
    )


def event_log(patients: pd.DataFrame) -> pd.DataFrame:
    """Three events a patient, in order of time. Those still waiting end with a letter."""
    referred, treated = patients["Referral date"], patients["Treatment date"]
    triaged = referred + pd.Timedelta("1s")
    steps = (
        ("Referral", referred, ""),
        ("Triage", triaged, patients["Priority"]),
        (np.where(treated.isna(), "Letter", "Treatment"), treated.fillna(triaged), ""),
    )
    shared = patients[["Patient ID", "Specialty"]]
    events = (shared.assign(Event=name, Time=time, Priority=p) for name, time, p in steps)
    return pd.concat(events).sort_values("Time")


def other_layouts(folder: Path) -> Iterator[Figure]:
    patients, method = synthetic_list(1_000_000), "best of 3 fresh processes, after imports"
    log, days, treated, waiting = (str(folder / f"{name}.csv") for name in "abcd")
    event_log(patients).to_csv(log, index=False)
    patients.drop(columns="Patient ID").to_csv(days, index=False, date_format="%Y-%m-%d")
    is_waiting = patients["Treatment date"].isna()
    patients[~is_waiting].to_csv(treated, index=False)
    patients[is_waiting].drop(columns="Treatment date").to_csv(waiting, index=False)
    events = "id='Patient ID', event='Event', arrival='Referral', service='Treatment'"
    for work, arguments, most_seconds, most_memory in (
        ("Read an event log of three million rows", f"{log!r}, {events}", 12, 2048),
        ("Read a million rows of dates with no identifier", repr(days), 4, 1024),
        (
            "Read a million rows in two files, by identifier",
            f"{[treated, waiting]}, id='Patient ID'",
            4,
            1024,
        ),
    ):
        took, peak = best_of_three(f"assert len(read({arguments})) == 1_000_000")
        yield Figure(work, took, "s", method, at_most=most_seconds)
        yield Figure(f"{work}: peak memory", peak, "MB", "the whole process", at_most=most_memory)


def best_of_three(work: str) -> tuple[float, float]:
    return min(in_fresh_process(SETUP, work) for _ in range(3))


def figures() -> Iterator[Figure]:
    method = "5 columns, times to the second; best of 3 fresh processes, after imports"
    for name, form in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            tenth, whole = Path(folder, "tenth.csv"), Path(folder, "whole.csv")
            synthetic_list(100_000).to_csv(tenth, index=False, date_format=form)
            synthetic_list(1_000_000).to_csv(whole, index=False, date_format=form)
            small, _ = best_of_three(f"read({str(tenth)!r})")
            large, peak = best_of_three(f"read({str(whole)!r})")
            peer, _ = in_fresh_process(
                SETUP,
                f"pandas.read_csv({str(whole)!r}, parse_dates=[2, 3], date_format={form!r})",
            )
        work = f"Read a million rows of CSV, {name}"
        yield Figure(work, large, "s", method, at_most=4)
        yield Figure(f"{work}: peak memory", peak, "MB", "the whole process", at_most=1024)
        yield Figure(f"{work}: against 100,000 rows", large / small, "×", method, at_most=12)
        yield Figure(f"{work}: pandas.read_csv", peer, "s", "told the format; checks nothing")
    with tempfile.TemporaryDirectory() as folder:
        yield from other_layouts(Path(folder))
    if (workbook := SHARED_DATA / "emergency-department.xlsx").is_file():
        took, _ = best_of_three(f"read({str(workbook)!r})")
        yield Figure("Read the emergency workbook of 30,188 rows", took, "s", "after imports")
