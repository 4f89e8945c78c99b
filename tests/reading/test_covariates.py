"""Covariates, and the end of service."""

import dataclasses
import inspect

import numpy as np
import pytest

import fitq
from fitq.reading.options import ReadOptions

HEADER = "arrival,service,finish,Sex,age,band,Age>=65"
ROWS = ["1,3,4,F,70,2,1", "1,3,9,m ,NA,10,0", "2,5,,M,31.5,2,0", "3,,,,40,1,0", "4,6,7,M,8,1,0"]


def test_numbers_and_categories(read_lines):
    named = ["sex=f", "AGE", "band=10", "Age>=65"]
    sex, age, band, old = read_lines(HEADER, *ROWS, covariates=named).covariates
    assert (sex.name, sex.levels, sex.reference) == ("Sex", ("F", "M", "missing"), "F")
    assert sex.codes.tolist() == [0, 1, 1, 2, 1]
    np.testing.assert_equal(age.values, [70, np.nan, 31.5, 40, 8])
    assert (band.levels, band.reference, old.values.sum()) == (("1", "2", "10"), "10", 1)


def test_the_hash_follows_them_and_not_the_order_of_rows(read_lines):
    choices = [{}, {"end": "finish"}, *({"covariates": x} for x in ("sex", "sex=M", "age"))]
    hashes = set()
    for options in choices:
        records = read_lines(HEADER, *ROWS, **options)
        assert read_lines(HEADER, *ROWS[::-1], **options).fingerprint() == records.fingerprint()
        assert fitq.read(records.to_frame()).fingerprint() == records.fingerprint()
        hashes.add(records.fingerprint())
    assert len(hashes) == len(choices)


def test_a_subset_keeps_them(read_lines):
    records = read_lines(HEADER, *ROWS, covariates=["sex", "age"], end="finish")
    last = records.subset(records.arrival > 3)
    assert (last.end[0], last.covariates[0].codes[0], last.covariates[1].values[0]) == (7, 1, 8)


@pytest.mark.parametrize(
    ("covariates", "code"),
    [
        ("sx", "unknown_name"),
        ("sex=X", "unknown_reference"),
        (["age", "AGE=8"], "repeated_covariate"),
        ("born", "covariate_of_dates"),
        ("age", "covariate_not_numeric"),
    ],
)
def test_bad_covariates(refusal, covariates, code):
    rows = [f"{age},{age},F,{age},1980-03-14" for age in range(30)] + ["1,2,M,90+,1930-03-14"]
    lines = ["arrival,service,sex,age,born", *rows]
    assert refusal(*lines, arrival="arrival", service="service", covariates=covariates).code == code


def test_the_end_takes_the_date_of_the_service(read_lines, refusal, codes):
    rows = ["2022-03-14,23:40,23:50,00:10", "2022-03-14,23:50,00:05,00:30"] * 2
    rows += ["2022-03-15,09:00,,09:20", "2022-03-15,10:00,10:30,10:10"]
    lines = ["date,arrived,seen,left", *rows]
    for end in ("left", ["date", "left"]):
        records = read_lines(*lines, end=end, time_unit="minutes")
        np.testing.assert_equal(records.end - records.service, [20, 20, 25, 25, np.nan, np.nan])
        assert "unreadable_end" in codes(records)
    assert refusal("arrival,service,took", "10,12,3", end="took").code == "unreadable_end"


def test_read_takes_each_declared_option_with_its_default():
    declared = {field.name: field.default for field in dataclasses.fields(ReadOptions)}
    taken = {name: each.default for name, each in inspect.signature(fitq.read).parameters.items()}
    assert taken == {"source": inspect.Parameter.empty, **declared}
