"""Plain data that tells one model, or one user's function, from another."""

import dis
import functools
import hashlib
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.models.base import QueueModel


def parameters_of(model: Any) -> Mapping[str, Any]:
    """A model's parameters, whether it offers them as an attribute or as a method."""
    for member in ("parameters", "replace", "metrics"):
        if not hasattr(model, member):
            raise InputError(
                f"A {type(model).__name__} is not a model, as it has no {member!r}: give a queue "
                "such as fitq.APQ, a fit's study.model, or an object that follows fitq.Model."
            )
    parameters: Mapping[str, Any] = (
        model.parameters() if callable(model.parameters) else model.parameters
    )
    return parameters


def seeded(model: Any, seed: int) -> Any:
    return model.with_seed(seed) if hasattr(model, "with_seed") else model


def model_settings(model: Any) -> dict[str, Any]:
    """A built-in model's arguments, or else a user's model's parameters and a hash of its code."""
    if isinstance(model, QueueModel) and type(model).__module__.startswith("fitq."):
        return {"kind": model.kind, **model.settings()}
    return {
        "kind": "user",
        "class": type(model).__name__,
        "parameters": dict(parameters_of(model)),
        "code": code_identity(model),
    }


def code_identity(thing: Any) -> str:
    """A hash of code and of the constants that it reads, so that an edit makes a new study."""
    return hashlib.sha256("\n".join(_parts(thing, set())).encode()).hexdigest()[:16]


def _parts(thing: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(thing, str | int | float | np.generic | None):
        yield repr(thing)
    elif isinstance(thing, np.ndarray):
        yield repr(thing.tolist())
    elif isinstance(thing, QueueModel) and type(thing).__module__.startswith("fitq."):
        yield repr(thing.settings())
    elif id(thing) not in seen:
        seen.add(id(thing))
        for member in _members(thing):
            yield from _parts(member, seen)


def _members(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return [part for pair in thing.items() for part in pair]
    if isinstance(thing, tuple | list):
        return list(thing)
    if isinstance(thing, CodeType):
        return [thing.co_code.hex(), *thing.co_names, *thing.co_consts]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, FunctionType):
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *_surroundings(thing)]
    if hasattr(thing, "__func__"):
        return [thing.__func__, getattr(thing, "__self__", None)]
    if hasattr(thing, "metrics") or (callable(thing) and not isinstance(thing, type)):
        methods = [
            member
            for owner in type(thing).__mro__
            if not owner.__module__.startswith(("fitq.", "builtins", "typing", "abc"))
            for name, member in vars(owner).items()
            if isinstance(member, FunctionType | property)
            and (name in ("__init__", "__call__") or not name.startswith("__"))
        ]
        state = {name: x for name, x in getattr(thing, "__dict__", {}).items() if name[0] != "_"}
        return [type(thing).__name__, state, *methods]
    return []


def _surroundings(function: FunctionType) -> list[Any]:
    """The outside values that a function reads and does not itself change, as it might a log."""
    steps = list(dis.get_instructions(function.__code__))
    changed = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    changed |= {
        step.argval
        for step, following in zip(steps, steps[1:], strict=False)  # noqa: RUF007
        if following.argval in ("append", "extend", "add", "update")
        and isinstance(step.argval, str)
    }
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    outside = {name: cell.cell_contents for name, cell in cells if name != "__class__"}
    outside |= {
        n: function.__globals__[n] for n in function.__code__.co_names if n in function.__globals__
    }
    return [
        value
        for name, value in outside.items()
        if name not in changed
        # Libraries' own functions are taken as fixed.
        and (not callable(value) or getattr(value, "__module__", "") == function.__module__)
    ]
