import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import rankdata

import fitq
from fitq.records.overtakes import average_ranks

LIST = """\
arrival,service,removal,priority,left
2022-03-14 09:00,2022-03-14 10:00,,b,
2022-03-14 09:10,2022-03-14 09:20,,c,
2022-03-14 09:10,2022-03-14 09:40,,,
2022-03-14 09:30,,2022-03-14 09:45,b,
2022-03-14 09:31,,,b,yes
2022-03-14 09:50,,,c,
"""


@pytest.fixture
def records():
    return fitq.read(io.StringIO(LIST), classes="c,b", removed_if="left=yes")


def test_ranks_agree_with_scipy():
    values = np.random.default_rng(0).integers(0, 30, 200).astype(float)
    assert average_ranks(values).tolist() == rankdata(values).tolist()


def test_the_description(records):
    described = records.describe()
    assert records.overtakes().tolist() == [-2, 1.5, 0.5]
    assert described["bumped_up"] == {"count": 2, "mean_wait": 20}
    assert described["bumped_down"] == {"count": 1, "mean_wait": 60}
    assert [described[f"{name}_wait"] for name in ("median", "p90", "max")] == [30, 54, 60]
    assert described["classes"][1] == {
        "label": "b",
        "rows": 3,
        "served": 1,
        "waiting": 0,
        "removed": 2,
        "mean_wait": 60,
        "median_wait": 60,
    }


def test_a_subset(records):
    assert records.subset(records.priority == 0).waits.tolist() == [10]
    assert records.subset(np.zeros(6, bool)).describe()["overtakes"]["min"] is None
    with pytest.raises(fitq.InputError, match="True or False"):
        records.subset([0, 1])


@pytest.mark.parametrize("change", [{}, {"origin": None}, {"origin": None, "time_unit": None}])
def test_a_frame_reads_back(records, change):
    if change:  # numbers that would otherwise pass for Excel's dates
        times = {
            name: getattr(records, name) + 44_000 for name in ("arrival", "service", "removal")
        }
        records = replace(records, **times, **change)
    assert fitq.read(records.to_frame()).fingerprint() == records.fingerprint()


def test_a_saved_frame_reads_back(records):
    saved = io.StringIO(records.to_frame().to_csv())
    assert fitq.read(saved, classes="c,b").fingerprint() == records.fingerprint()


def test_the_fingerprint_follows_every_field(records):
    changes = {
        **{name: getattr(records, name) + 1 for name in ("arrival", "service", "removal", "tick")},
        "is_removed": ~records.is_removed,
        "priority": records.priority[::-1],
        "classes": ("x", "y", "z"),
        "time_unit": "days",
    }
    prints = {replace(records, **{name: value}).fingerprint() for name, value in changes.items()}
    assert len(prints | {records.fingerprint()}) == len(changes) + 1


def test_simulators_do_not_pay_for_pandas():
    check = (
        "import sys, fitq.records.waiting_list; print({'pandas','scipy','numba'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"
