"""One random list, written in every layout, reads back as the same records."""

import bz2
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitq

START = pd.Timestamp("2022-03-14 08:00")
CLASSES = ("Urgent", "Soon", "Routine")


def random_list(seed, size, step):
    """Each patient's outcome and its time, in steps of a day or of a minute."""
    random = np.random.default_rng(seed)
    start = START.normalize() if step == "D" else START
    arrival = start + pd.to_timedelta(np.append(0, random.integers(0, 400, size - 1)), step)
    wait = random.integers(0, 90, size)
    return pd.DataFrame(
        {
            "Patient ID": ["NA", *(f"p{row}" for row in range(1, size))],
            "Referred": arrival,
            "Ended": arrival + pd.to_timedelta(wait, step),
            "wait": wait,
            "Status": np.resize(["served", "waiting", "served", "removed", "served"], size),
            "Priority": np.append(CLASSES, random.choice(CLASSES, size - 3)),
            "Age": random.integers(18, 90, size),
        }
    ).sample(frac=1, random_state=seed)


def wide(x):
    treated, removed = (x["Ended"].where(x["Status"] == each) for each in ("served", "removed"))
    kept = x.drop(columns=["Ended", "wait", "Status"])
    return kept.assign(Treated=treated, **{"Removal date": removed})


def with_status(x):
    return [x.drop(columns="Ended")], {}


def with_codes(x):
    coded = x.drop(columns="Ended").replace({"waiting": "0", "served": "1", "removed": "2"})
    return [coded], {"waiting_if": "status=0", "removed_if": "status=2"}


def with_end_date(x):
    return [x.drop(columns="wait")], {"service": "Ended"}


def with_no_arrival(x):
    return [x.drop(columns="Referred")], {"service": "Ended", "wait": "wait"}


def with_time_columns(x):
    table = wide(x).rename(columns={"Removal date": "Removal"})
    for name in ("Referred", "Treated", "Removal"):
        moments = table.pop(name)
        table[f"{name} date"] = moments.dt.normalize()
        table[f"{name} time"] = moments.dt.strftime("%H:%M")
    return [table], {}


def as_events(x):
    arrivals = x.assign(Event="Referral", Time=x["Referred"])
    ends = x[x["Status"] != "waiting"].assign(Event=x["Status"], Time=x["Ended"], Priority=None)
    again = ends.assign(Time=ends["Time"] + pd.Timedelta("3D"))
    log = pd.concat([again, arrivals, ends])[["Patient ID", "Event", "Time", "Priority", "Age"]]
    names = {"arrival": "Referral", "service": "served", "removal": "removed"}
    return [log], {"id": "Patient ID", "event": "Event", **names}


def in_extracts(x):
    return [wide(x)[part::3] for part in range(3)], {}


def by_outcome(x):
    table, status = wide(x), x["Status"]
    waiting = x.drop(columns=["Ended", "Status"])
    waiting = waiting.rename(columns={"Referred": "Date added", "wait": "Days waiting"})
    files = [
        waiting,  # an earlier snapshot, which holds everyone
        table[status == "served"].drop(columns="Removal date"),
        table[status == "removed"].drop(columns="Treated"),
    ]
    return files, {"id": "Patient ID"}


def as_parquet(table):
    return table.to_parquet(index=False)


def as_xlsx(table):
    buffer = io.BytesIO()
    table.to_excel(buffer, index=False)
    return buffer.getvalue()


def as_csv(table):
    return table.to_csv(index=False).encode()


def as_spaced(table):
    return b"# Synthetic\n" + table.to_csv(index=False, sep=" ").encode()


def as_bzip2(table):
    return bz2.compress(table.to_csv(index=False, sep=";").encode("utf-16"), 3)


@pytest.mark.parametrize(
    "layout",
    [
        lambda x: ([wide(x)], {}),
        *(with_status, with_codes, with_end_date, with_no_arrival, with_time_columns),
        *(as_events, in_extracts, by_outcome),
    ],
)
@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(12, 60),
    step=st.sampled_from(["D", "min"]),
    write=st.sampled_from([as_csv, as_spaced, as_bzip2, as_parquet, as_xlsx]),
)
def test_every_layout_gives_the_same_records(layout, seed, size, step, write):
    truth = random_list(seed, size, step)
    tables, options = layout(truth)
    unit = "days" if step == "D" else "minutes"
    files = [io.BytesIO(write(table)) for table in tables]
    records = fitq.read(files, **options, time_unit=unit, covariates="Age")
    assert_same(records, truth, step)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    step=st.sampled_from(["D", "min"]),
    separator=st.sampled_from(", \t"),
)
def test_no_header_gives_the_same_records(seed, step, separator):
    truth = random_list(seed, 20, step)
    text = "; Synthetic\n" + wide(truth).to_csv(header=False, index=False, sep=separator)
    numbers = {"arrival": 2, "priority": 3, "covariates": 4, "service": 5, "removal": 6}
    unit = "days" if step == "D" else "minutes"
    records = fitq.read(io.StringIO(text), no_header=True, time_unit=unit, **numbers)
    assert_same(records, truth, step)


def assert_same(records, truth, step):
    arrival = (truth["Referred"] - START.normalize()) / pd.Timedelta(1, step)
    ended = (arrival + truth["wait"]).where(truth["Status"] != "waiting", -1)
    expected = zip(arrival, ended, truth["Status"], truth["Priority"], truth["Age"], strict=True)
    found = zip(
        records.arrival,
        np.nan_to_num(np.fmax(records.service, records.removal), nan=-1),
        records.to_frame()["status"],
        np.array(records.classes)[records.priority],
        records.covariates[0].values,
        strict=True,
    )
    assert sorted(found) == sorted(expected)
    assert (records.classes, records.origin) == (CLASSES, "2022-03-14T00:00:00")
