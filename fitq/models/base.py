"""Dotted parameter names and immutable copies, shared by the built-in queues."""

import dataclasses
import inspect
import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal, Protocol, Self, runtime_checkable

from fitq.errors import InputError, OptionError, unknown
from fitq.models import checks
from fitq.models.metrics import Metrics
from fitq.models.protocol import Changes, Value
from fitq.models.released import FORMAT_1_ARGUMENTS
from fitq.numerics.caching import cached_property
from fitq.options import JsonObject, stored_fields
from fitq.units import seconds_in, spelled_out

Axis = Literal["class", "server"]


@dataclass(frozen=True, kw_only=True)
class QueueModel(ABC):
    """A frozen queue whose fields are its constructor's arguments.

    A subclass tidies its fields in ``__post_init__`` with `_settle`, and declares two things.
    `layout` gives the axes of each field that is a parameter, from which the dotted names follow.
    `derived` names the other parameters, in the order that they apply. Each of those is a
    property, with a method ``_with_<name>(value)`` that returns the changed model.
    """

    kind: ClassVar[str]
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]]
    derived: ClassVar[tuple[str, ...]] = ()
    instead_of: ClassVar[Mapping[str, str]] = {}  # the remedy for another model's argument

    time_unit: str | None = None  # needed only to convert a named standard
    seed: int = 0  # of the values that are found by simulation

    def __new__(cls, *_: Any, **arguments: Any) -> Self:
        """Refuse an unknown argument by name, with the nearest known one."""
        for name in arguments.keys() - _field_names(cls):
            if name not in (known := _argument_names(cls)):
                raise cls._unknown(f"{cls.__name__} argument", name, known)
        return super().__new__(cls)

    @classmethod
    def _unknown(cls, kind: str, name: str, known: Sequence[str]) -> OptionError:
        """The error for an unknown argument or parameter. A model may know a better remedy."""
        if remedy := cls.instead_of.get(str(name).partition(".")[0]):
            return OptionError(f"There is no {kind} {name!r}: {remedy}.", code="unknown_name")
        return unknown(kind, name, known)

    def __post_init__(self) -> None:
        if self.time_unit is not None:
            seconds_in(self.time_unit)
            self._settle(time_unit=spelled_out(self.time_unit))
        self._settle(seed=checks.count("seed", self.seed, least=0))

    def _settle(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, object]:
        # A copy that goes to another process need not carry a cached run with it.
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    @abstractmethod
    def metrics(self) -> Metrics:
        """The model's metrics, by their dotted names."""

    def _addresses(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """Each dotted name's field, and its indices there. A matrix has no diagonal."""
        addresses = {}
        for field, axes in self.layout.items():
            if getattr(self, field) is None:  # an optional argument that was not given
                continue
            labels: list[Sequence[str]] = [
                getattr(self, "classes")  # noqa: B009 - only models with classes have this axis
                if axis == "class"
                else checks.default_labels(len(getattr(self, field)))
                for axis in axes
            ]
            for place in itertools.product(*(range(len(axis)) for axis in labels)):
                if len(set(place)) == len(place):
                    parts = (axis[index] for axis, index in zip(labels, place, strict=True))
                    addresses[".".join([field, *parts])] = (field, place)
        return addresses

    @property
    def parameters(self) -> dict[str, Value]:
        """The present value of every parameter, by its dotted name."""
        values = {}
        for name, (field, place) in self._addresses().items():
            value = getattr(self, field)
            for index in place:
                value = value[index]
            if not isinstance(value, tuple):  # a list in place of a number is not one parameter
                values[name] = value
        return values | {name: getattr(self, name) for name in self.derived}

    def settings(self) -> JsonObject:
        """Give the constructor's arguments as plain data, from which the model can be built again.

        They make a study's identity. An argument that format version 1 did not have is left out
        while it is at its default, so ``__post_init__`` must leave such a default as it is.

        Returns:
            The arguments by name, fit for JSON.
        """
        stored = stored_fields(self, always=FORMAT_1_ARGUMENTS.get(self.kind, ()))
        return {name: _plain(value) for name, value in stored.items()}

    def replace(self, changes: Changes) -> Self:
        """Make a copy with some parameters, or whole arguments, changed.

        Args:
            changes: The new values, by dotted name or by argument, as in ``{"b.2": 0.3}``.
                Derived parameters such as `utilization` apply after the others.

        Returns:
            The changed model. This one stays as it is.

        Raises:
            InputError: If a name is unknown, or a value is out of range.
        """
        if not isinstance(changes, Mapping):
            raise InputError(f"The changes are {changes!r}: give a dict such as {{'b.2': 0.3}}.")
        fields = _field_names(type(self))
        addresses: dict[str, tuple[str, tuple[int, ...]]] = {}
        updates: dict[str, Any] = {name: value for name, value in changes.items() if name in fields}
        for name, value in changes.items():
            if name in fields or name in self.derived:
                continue
            addresses = addresses or self._addresses()
            if name not in addresses:
                raise self._unknown("parameter", name, [*addresses, *self.derived])
            field, place = addresses[name]
            updates[field] = _assigned(updates.get(field, getattr(self, field)), place, value)
        model = dataclasses.replace(self, **updates) if updates else self
        for name in self.derived:
            if name in changes:
                model = getattr(model, f"_with_{name}")(changes[name])
        return model

    def with_seed(self, seed: int) -> Self:
        """Make a copy whose simulated values use other random numbers.

        Args:
            seed: A whole number of 0 or more.

        Returns:
            The same model with that seed.
        """
        return dataclasses.replace(self, seed=seed)


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


@cache
def _argument_names(kind: Any) -> tuple[str, ...]:
    named = inspect.signature(kind.__init__).parameters.values()
    extra = (each.name for each in named if each.kind is each.KEYWORD_ONLY)
    return tuple(dict.fromkeys([*_field_names(kind), *extra]))


def _assigned(nested: Any, place: tuple[int, ...], value: Any) -> Any:
    if not place:
        return value
    copy = list(nested)
    copy[place[0]] = _assigned(copy[place[0]], place[1:], value)
    return copy


@runtime_checkable
class _HasSettings(Protocol):
    def settings(self) -> Any: ...


def _plain(value: Any) -> Any:
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, _HasSettings):
        return value.settings()
    return [_plain(entry) for entry in value] if isinstance(value, tuple | list) else value
