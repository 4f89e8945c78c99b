"""Every public argument has an entry in its docstring. Ruff checks only entries that exist."""

import inspect
import re

import pytest

import fitq

MADE_BY_FITQ = ("Study", "WaitingList", "Model")  # whose constructors are not public


def public_callables():
    for name in fitq.__all__:
        thing = getattr(fitq, name)
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        if name not in MADE_BY_FITQ and not is_error:
            yield pytest.param(thing, id=name)
        if inspect.isclass(thing):
            for member, method in inspect.getmembers(thing, inspect.isfunction):
                if not member.startswith("_"):
                    yield pytest.param(method, id=f"{name}.{member}")


@pytest.mark.parametrize("thing", list(public_callables()))
def test_every_public_argument_is_described(thing):
    text = inspect.getdoc(thing)
    assert text
    described = re.findall(r"^    \**(\w+):", text.partition("Args:")[2], re.M)
    arguments = [name for name in inspect.signature(thing).parameters if name != "self"]
    assert [name for name in arguments if name not in described] == []
