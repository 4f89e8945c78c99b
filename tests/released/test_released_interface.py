"""Programs and scripts written against release 0.1.0 still run. Additions are allowed."""

import json
from pathlib import Path

import pytest

from tests.released import interface

PYTHON = json.loads((Path(__file__).parent / "python.json").read_text())
COMMANDS = json.loads((Path(__file__).parent / "commands.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def objects():
    return interface.public_objects()


def broken_calls(released, now):
    """Each way in which a call that the released signature accepted would now differ."""
    kinds = {name: kind for name, kind, *_ in now}
    defaults = {name: default for name, _, *default in now}
    positions = [name for name, kind, *_ in now if kind in POSITIONAL]
    for place, (name, kind, *default) in enumerate(released):
        if kind.startswith("VAR_"):
            continue  # a catch-all, which served only to refuse a misspelt name
        if name not in kinds:
            yield f"{name} is gone"
        elif kind in POSITIONAL and positions[place : place + 1] != [name]:
            yield f"{name} has moved"
        elif default and defaults[name] != default:
            yield f"{name} defaults to {defaults[name]}, not {default}"
    for name in kinds.keys() - {name for name, *_ in released}:
        if not defaults[name] and not kinds[name].startswith("VAR_"):
            yield f"{name} is new and required"


def test_the_comparison_sees_each_kind_of_break():
    released = interface.signature(lambda a, b=1, *, c=2: None)
    allowed = interface.signature(lambda a=0, b=1, d=3, c=2: None)
    broken = interface.signature(lambda b, e, *, c=3: None)
    assert not list(broken_calls(released, allowed))
    assert [fault[:6] for fault in broken_calls(released, broken)] == [
        *("a is g", "b has ", "c defa", "e is n")
    ]


@pytest.mark.parametrize("name", PYTHON)
def test_released_signatures_and_members_remain(name, objects):
    released, now = PYTHON[name], interface.describe(objects[name])
    faults = list(broken_calls(released["call"], now["call"])) if released["call"] else []
    for member, signature in released["members"].items():
        if member not in now["members"]:
            # A field's default is also an attribute of its class, but only by accident.
            if member not in [each[0] for each in released["call"] or ()]:
                faults.append(f"{member} is gone")
        elif signature is not None:
            current = interface.signature(getattr(objects[name], member))
            faults += [f"{member}: {fault}" for fault in broken_calls(signature, current)]
    assert not faults


@pytest.mark.parametrize("name", COMMANDS, ids=lambda name: name or "fitq")
def test_released_commands_and_flags_remain(name):
    released, now = COMMANDS[name], interface.commands()[name]
    count = len(released["arguments"])
    assert len(now["arguments"]) >= count
    assert not any(each["required"] for each in now["arguments"][count:])
    assert released["options"].keys() <= now["options"].keys()
    for flag, option in now["options"].items():
        before = released["options"].get(flag)
        assert not option["required"] or (before and before["required"]), flag
        if before is not None:
            assert option["takes_value"] == before["takes_value"], flag
            assert option["repeats"] or not before["repeats"], flag
            # None leaves the default to the Python function, whose own is pinned above.
            assert option["default"] is None or same(option["default"], before["default"]), flag


def same(default, released):
    return released is None or str(default).removesuffix(".0") == str(released).removesuffix(".0")
