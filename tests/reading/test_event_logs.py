import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.reading.reader import read_groups, read_waiting

COLUMNS = ["Case", "Activity", "Time", "Triage", "Site"]
OPTIONS = {"id": "Case", "event": "Activity", "arrival": "Arrive", "service": "Doctor"}


def log(*extra):
    """Ten patients, each seen 30 minutes after arriving and again later."""
    rows = []
    for case, name in enumerate(["NA", "null", "007", "7", *"abcdef"]):
        start = pd.Timestamp("2023-03-14 08:00") + pd.Timedelta(minutes=17 * case)
        for event, minutes in (("Arrive", 0), ("Triage", 5), ("Doctor", 30), ("Doctor", 90)):
            triage, site = str(1 + case % 2) * (event == "Triage"), "AB"[case % 2] * (not minutes)
            rows.append([name, event, str(start + pd.Timedelta(minutes=minutes)), triage, site])
    rows += [[case, event, time and f"2023-03-14 {time}", "", ""] for case, event, time in extra]
    return pd.DataFrame(rows, columns=COLUMNS).sample(frac=1, random_state=0)


def test_each_event_takes_its_first_occurrence():
    records = fitq.read(log(), **OPTIONS)
    assert (records.rows, records.waits.tolist(), records.warnings) == (10, [30] * 10, ())
    assert records.priority.tolist() == [0, 1] * 5
    assert records.source_rows.identifiers[:4] == ["NA", "null", "007", "7"]


def test_removals_ends_and_several_names_for_one_role(codes):
    events = log(
        *(("x", "Arrive", "12:00"), ("x", "Left", "12:45"), ("y", "Arrive", "12:10")),
        *(("z", "Arrive", "12:20"), ("z", "Nurse", "12:50"), ("z", "Home", "13:00")),
        ("w", "Phoned", "12:00"),
    )
    named = OPTIONS | {"service": ["doctor", "nurse"], "end": "Home"}
    assert codes(fitq.read(events, **named)) == ["removals_not_marked"]
    records = fitq.read(events, **named, removal="Left")
    assert (records.served, records.waiting, records.removed, records.rejected) == (11, 1, 1, 0)
    assert (records.removal - records.arrival)[10] == 45
    assert (records.end - records.service)[12] == pytest.approx(10)
    assert fitq.read(events, **named, removed_if="Activity=Left").removed == 1


def test_incomplete_events_are_rejected_and_not_left_waiting(codes):
    events = log(("x", "Arrive", "12:00"), ("x", "Doctor", ""), ("", "Arrive", "12:00"))
    records = fitq.read(events, **OPTIONS)
    assert (records.served, records.waiting, records.rejected) == (10, 0, 2)
    assert codes(records) == ["rejected_no_identifier", "rejected_unreadable_service"]
    assert codes(fitq.read(log(("x", "Doctor", "12:00")), **OPTIONS)) == ["rejected_no_arrival"]


def test_where_chooses_patients_and_groups_read_again(saved):
    path = saved(log().to_csv(index=False))
    assert fitq.read(path, **OPTIONS, where="Site=A").waits.tolist() == [30] * 5
    for group in read_groups(path, "Site", **OPTIONS).values():
        assert fitq.read(path, **group.options).fingerprint() == group.fingerprint()


def test_the_time_of_an_event_is_found_or_asked_for():
    events, right = log(), fitq.read(log(), **OPTIONS).fingerprint()
    split = events.assign(Date=events["Time"].str[:10], Time=events["Time"].str[11:])
    assert fitq.read(split.assign(Born="1980-05-17"), **OPTIONS).fingerprint() == right
    twice = events.assign(Complete=pd.to_datetime(events["Time"]) + pd.Timedelta("3min"))
    with pytest.raises(fitq.InputError, match="event_time="):
        fitq.read(twice, **OPTIONS)
    assert fitq.read(twice, **OPTIONS, event_time="time").fingerprint() == right


def test_plain_numbers_and_lifecycles(read_lines):
    rows = ["1,in,complete,0", "1,cut,start,4", "1,cut,complete,9", "2,in,complete,1"]
    options = {"event": "event", "arrival": "in", "service": "cut"}
    assert read_lines("id,event,lifecycle,time", *rows, **options).waits.tolist() == [4]
    done = read_lines("id,event,lifecycle,time", *rows, **options, where="lifecycle=complete")
    assert (done.waits.tolist(), done.waiting) == ([9], 1)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (COLUMNS, {}),
        (COLUMNS, {"arrival": "Arrive", "service": "Doctor"}),
        (["case:concept:name", "concept:name", "time:timestamp", "Triage", "Site"], {}),
        (["Patient", "What", "When", "Triage", "Site"], {}),
        (["Case ID", "Activity", "Start Timestamp", "Triage", "Site", "Complete Timestamp"], {}),
    ],
)
def test_a_log_is_recognised(names, options):
    events = log().assign(end=lambda x: pd.to_datetime(x["Time"]) + pd.Timedelta("3min"))
    with pytest.raises(fitq.InputError) as caught:
        fitq.read(events.iloc[:, : len(names)].set_axis(names, axis=1), **options)
    assert caught.value.code == "event_log"
    assert f'`id="{names[0]}"` and `event="{names[1]}"`' in str(caught.value)


def test_a_log_of_numbered_events_is_recognised(refusal):
    rows = [f"{case},{event},2022-03-14 1{event}:0{case}" for case in range(5) for event in (1, 8)]
    assert refusal("CaseID,ActivityID,CompleteTimestamp", *rows).code == "event_log"


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"service": "Doktor"}, "unknown_name"),
        ({"service": None}, "event_not_named"),
        ({"wait": "Time"}, "conflicting_options"),
    ],
)
def test_bad_options(change, code):
    with pytest.raises(fitq.InputError) as caught:
        fitq.read(log(), **OPTIONS | change)
    assert (caught.value.code, caught.value.diagnostic.options[0]) == (code, next(iter(change)))


def test_a_log_in_which_nobody_has_been_served():
    assert read_waiting(log().query("Activity != 'Doctor'"), **OPTIONS).waiting == 10


def spread_log(case="Case", event="Activity", time="Time"):
    """A patient every five hours, who is treated after 40 minutes."""
    arrivals = pd.date_range("2023-03-14 09:00", periods=30, freq="5h")
    steps = {"Registration": arrivals, "Treatment": arrivals + pd.Timedelta("40min")}
    cases = [f"c{number}" for number in range(30)]
    return pd.concat(pd.DataFrame({case: cases, event: x, time: at}) for x, at in steps.items())


STEPS = {"id": "Case", "event": "Activity", "arrival": "Registration", "service": "Treatment"}


def test_a_log_in_another_language_is_recognised_by_its_values():
    with pytest.raises(fitq.InputError, match='`id="Fall"` and `event="Aktivität"`'):
        fitq.read(spread_log("Fall", "Aktivität", "Zeitstempel"))


@pytest.mark.parametrize("entry", [1990, pd.Timestamp("2022-03-14")])
def test_a_survival_data_set_is_not_taken_for_a_log(entry):
    random = np.random.default_rng(0)
    step = 1 if entry == 1990 else pd.Timedelta("9D")
    table = pd.DataFrame(
        {
            "age": random.integers(20, 70, 400),
            "year": [entry + step * each for each in random.integers(0, 10, 400)],
            "futime": random.integers(1, 900, 400),
            "event": random.choice(["ltx", "ltx", "death", "censored"], 400),
        }
    )
    with pytest.raises(fitq.InputError) as caught:
        fitq.read(table)
    assert caught.value.code == "columns_not_found"


def test_an_event_with_a_start_and_an_end_happens_at_its_start():
    events = spread_log(time="Start Timestamp").reset_index(drop=True)
    lengths = pd.to_timedelta(events.index, "min")
    events["Complete Timestamp"] = events["Start Timestamp"] + lengths
    assert fitq.read(events, **STEPS).mean_wait == 40


def test_a_service_that_is_only_scheduled_brings_a_warning(codes):
    events = spread_log().assign(lifecycle="start")
    planned = events[events["Activity"] == "Registration"]
    events = pd.concat([events, planned.assign(Activity="Treatment", lifecycle="SCHEDULE")])
    assert codes(fitq.read(events, **STEPS)) == ["service_only_scheduled"]
    records = fitq.read(events, **STEPS, skip_if="lifecycle=schedule")
    assert (records.mean_wait, codes(records)) == (40, [])


def test_a_copy_of_the_time_column_is_no_rival():
    assert fitq.read(spread_log().assign(Timestamp=lambda x: x["Time"]), **STEPS).mean_wait == 40


def test_a_misspelt_column_is_not_taken_for_an_event():
    table = fitq.generate(300, "apq", {"b.B": 0.4}, classes={"A": 1, "B": 2}, seed=4).to_frame()
    table["site"] = np.where(table.index % 2, "North", "South")
    unnamed = log().rename(columns={"Case": "Patient ID", "Activity": "What"})
    for source, name, code in ((table, "arival", "unknown_name"), (unnamed, "arrive", "event_log")):
        with pytest.raises(fitq.InputError) as refusal:
            fitq.read(source, arrival=name)
        assert refusal.value.code == code
