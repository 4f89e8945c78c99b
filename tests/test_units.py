import pytest

from fitq import InputError
from fitq.units import seconds_in


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("second", 1), ("Hours", 3600), (" 1.5 days ", 129_600), ("18weeks", 10_886_400)],
)
def test_units_and_their_multiples(text, seconds):
    assert seconds_in(text) == seconds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minuets", "did you mean 'minutes'"),
        ("0 days", "not a length of time"),
        ("-1 days", "not a length of time"),
        (60, "not a length of time"),
    ],
)
def test_bad_units(text, message):
    with pytest.raises(InputError, match=message):
        seconds_in(text)
