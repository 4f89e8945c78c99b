import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitq.search.space import Choice, Range, Space
from tests.examples import two_doctors


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("b.2", (0, 1), Range(0, 1)),
        ("b.2", [0, 1], Range(0, 1)),
        ("b.2", (0.01, 1, "log"), Range(0.01, 1, log=True)),
        ("b.2", {"low": 0, "high": 3, "integer": True}, Range(0, 3, integer=True)),
        ("b.2", np.array([0.1, 0.2]), Choice((0.1, 0.2))),
        ("servers", (1, 5), Range(1, 5, integer=True)),
        ("servers", range(2, 5), Choice((2, 3, 4))),
        ("r", ("fastest", "random"), Choice(("fastest", "random"))),
    ],
)
def test_the_ways_to_give_a_dimension(name, given, expected):
    assert Space.parse(two_doctors(), {name: given}).dimensions == {name: expected}


def test_in_a_sweep_a_list_of_two_is_two_values():
    space = Space.parse(two_doctors(), {"b.2": [0, 1], "G": (0, 0.5)}, lists_are_values=True)
    assert len(list(space.grid())) == space.grid_size == 2 * 11


@given(st.floats(0, 1))
def test_values_stay_inside_and_map_back(unit):
    for each in (Range(-2, 3), Range(0.01, 50, log=True), Range(1, 9, integer=True), Choice("abc")):
        value = each.at(unit)
        assert value in each
        assert each.at(each.unit(value)) == pytest.approx(value)
