import numpy as np
import pandas as pd
from typer.testing import CliRunner

import fitq
from fitq.cli.main import app

ADDED = pd.Series(pd.date_range("2024-01-01", periods=200))


def codes(table, **options):
    return [each.code for each in fitq.read(table, **options).diagnostics]


def test_services_that_all_follow_the_last_arrival_may_be_bookings():
    booked = (ADDED + pd.Timedelta(days=210)).where(ADDED.index % 3 == 0)
    table = pd.DataFrame({"Date added": ADDED, "Surgery date": booked})
    assert codes(table) == ["services_may_be_bookings"]
    assert codes(table, service="none") == []


def test_many_who_are_long_unserved_may_have_left():
    has_left = ADDED.index % 4 == 0
    table = pd.DataFrame(
        {
            "Arrival": ADDED,
            "Served": (ADDED + pd.Timedelta(days=2)).mask(has_left),
            "Outcome": np.where(has_left, "HANG", "AGENT"),
        }
    )
    assert codes(table) == ["removals_not_marked", "long_unserved"]
    assert codes(table, removed_if="Outcome=HANG") == []
    study = fitq.fit(table, model="fcfs", intervals=False)
    assert {"stale_rows", "long_unserved"} & {x.code for x in study.diagnostics} == {"stale_rows"}


def test_describe_names_a_fits_option_as_a_flag(tmp_path):
    path = tmp_path / "cut.csv"
    pd.DataFrame({"Arrival": ADDED, "Served": ADDED + pd.Timedelta(days=40)}).to_csv(path)
    assert "--warm-up 40" in CliRunner().invoke(app, ["describe", str(path)]).output


def test_a_few_long_unserved_can_be_the_whole_list_of_a_fast_queue():
    arrival = pd.Series(pd.date_range("2024-01-01", periods=3000, freq="37min"))
    served = arrival + pd.to_timedelta(arrival.index % 7, "min")
    records = fitq.read(
        pd.DataFrame({"Arrival": arrival, "Served": served[served.index % 100 > 0]})
    )
    assert not records.warnings
    assert any(note.startswith("30 of the 30 ") for note in records.notes)
