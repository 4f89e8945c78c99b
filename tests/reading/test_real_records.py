import numpy as np
import pytest

import fitq


def test_endoscopy(shared_data):
    described = fitq.read(shared_data / "endoscopy.csv").describe()
    assert described["columns"] == {"arrival": "START_DATE", "service": "TCI_DATE"}
    assert (described["served"], round(described["mean_wait"], 3)) == (169, 24.994)
    assert described["bumped_up"] == pytest.approx({"count": 125, "mean_wait": 15.808}, abs=5e-4)
    assert described["bumped_down"] == pytest.approx({"count": 44, "mean_wait": 51.091}, abs=5e-4)
    assert (described["overtakes"]["min"], described["overtakes"]["max"]) == (-79.5, 14)
    assert described["warnings"] == []


def test_emergency_department(shared_data):
    records = fitq.read(
        shared_data / "emergency-department.xlsx", removed_if="Departure Status Desc.=DID NOT WAIT"
    )
    assert list(records.columns.values()) == ["Arrival Date", "Dr Seen Date", "Triage Priority"]
    assert (records.served, records.waiting, records.removed) == (26_798, 87, 3_303)
    assert (round(records.mean_wait, 3), records.time_unit) == (57.215, "minutes")
    assert records.warnings == ()


@pytest.mark.parametrize(
    ("service", "classes"), [(["date", "ser_start"], "2,1,0"), ("ser_start", None)]
)
def test_call_centre(shared_data, service, classes):
    records = fitq.read(
        shared_data / "call-centre.txt",
        arrival=["date", "vru_exit"],
        service=service,
        missing="0:00:00",
        where="outcome=AGENT",
        classes=classes,
    )
    assert (records.served, round(records.mean_wait, 2)) == (12_400, 35.59)
    assert (records.time_unit, records.origin) == ("seconds", "1999-02-01T00:00:00")
    assert any(each.code == "classes_reversed" for each in records.diagnostics) == (classes is None)


def test_calls_that_were_served_or_left_the_queue(shared_data):
    records = fitq.read(
        shared_data / "call-centre.txt",
        arrival=["date", "vru_exit"],
        service="ser_start",
        end="ser_exit",
        removal="q_exit",
        removed_if="outcome=HANG",
        skip_if=[
            "outcome=PHANTOM",
            "outcome=HANG & q_exit=0:00:00",
            "outcome=AGENT & ser_start=0:00:00",
        ],
        missing="0:00:00",
        classes="2,1,0",
    )
    assert (len(records), records.served, records.waiting) == (14_057, 12_400, 0)
    assert round(100 * records.removed / len(records), 1) == 11.8
    assert not np.isnan(records.removal[records.is_removed]).any()
    assert (records.end >= records.service).sum() == records.served


@pytest.mark.parametrize(("removal", "removed"), [(None, 0), ("fu.date", 34)])
def test_heart_transplant(shared_data, removal, removed):
    records = fitq.read(shared_data / "heart-transplant.csv", removal=removal)
    assert (records.rows, records.served, records.removed) == (103, 69, removed)
    assert round(records.mean_wait, 3) == 37.681
