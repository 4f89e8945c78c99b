import json

import numpy as np
import pytest

from fitq import InputError, Switching

WARD = {"arrival_rates": [1, 1], "service_rates": [3.5, 2.5], "theta": [[0, 1], [1, 0]]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"theta": [0, 1]}, "2 rows of 2"),
        ({"theta": [[0, 1], [1]]}, r"length \[2, 1\]"),
        ({"theta": np.zeros((3, 3))}, "2 rows of 2"),
        ({"theta": [[0, -1], [1, 0]]}, r"theta\.1\.2 is -1"),
        ({"theta": [[0, 1], [np.nan, 0]]}, r"theta\.2\.1 is nan"),
        ({"arrival_rates": [0, 0]}, "above 0"),
        ({"service_rates": [1]}, "one for each class"),
        ({"service_rates": [1, 0]}, r"service_rates\.2 is 0"),
        ({"servers": 1.5}, "whole number"),
        ({"preemption": "resum"}, "did you mean 'resume'"),
        ({"bound": 0}, "at least 1"),
        ({"bound": 5, "preemption": "none"}, "leave it out"),
        ({"tolerance": 1e-20}, "from 1e-10"),
        ({"switching": "normal"}, "no switching distribution"),
        ({"server_rates": [1]}, "did you mean 'service_rates'"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Switching(**WARD | changes)


def test_bad_requests_are_refused():
    model = Switching(**WARD)
    for ask in (
        lambda: model.wait(3),
        lambda: model.simulate(0),
        lambda: model.simulate(10, seed=-1),
        lambda: model.simulate(10, start="middle"),
        lambda: model.stability("guess"),
        lambda: model.replace({"theta.1.1": 1}),
    ):
        with pytest.raises(InputError):
            ask()


def test_the_diagonal_is_ignored():
    assert Switching(**WARD | {"theta": [[-1, 1], [1, None]]}) == Switching(**WARD)


def test_settings_round_trip_through_strict_json():
    model = Switching(**WARD, classes=["a", "b"], switching={"name": "erlang", "shape": 2})
    assert Switching(**json.loads(json.dumps(model.settings(), allow_nan=False))) == model
    assert list(model.parameters) == [
        *("arrival_rates.a", "arrival_rates.b", "service_rates.a", "service_rates.b"),
        *("theta.a.b", "theta.b.a", "servers", "utilization"),
    ]
