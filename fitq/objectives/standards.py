"""Named waiting-time standards, read from TOML."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from fitq.bundles import bundled, read_toml
from fitq.errors import InputError, listed, unknown
from fitq.objectives.targets import Target
from fitq.units import seconds_in

AT_ONCE = "2 minutes"


def standard(
    name: str | PathLike[str], classes: Iterable[Any] | Mapping[Any, Any] | None = None
) -> list[Target]:
    """The targets of a standard: ``ctas``, ``ats``, ``nhs-rtt`` or a TOML file of your own.

    `classes` picks the standard's levels that the model has. A list keeps their numbers as class
    labels, and a dict maps each of the model's labels to a level. Times carry their unit, and are
    converted to the model's `time_unit`.

    >>> import fitq
    >>> [str(target) for target in fitq.standard("ctas", classes={1: 3, 2: 4})]
    ['90% of class 1 within 30 minutes', '85% of class 2 within 60 minutes']
    """
    levels = _levels(name)
    chosen = levels if classes is None else classes
    pairs = chosen.items() if isinstance(classes, Mapping) else zip(chosen, chosen, strict=True)  # type: ignore[union-attr]
    targets = []
    for label, level in pairs:
        if str(level) not in levels:
            raise unknown(f"level of {name}", level, levels)
        targets.append(Target(label, **levels[str(level)]))
    return targets


def standard_for(name: str | PathLike[str], model: Any) -> list[Target]:
    """A standard's targets for the levels that a model's class labels name."""
    levels = _levels(name)
    rates = getattr(model, "arrival_rates", None)
    labels = [str(label) for label in getattr(model, "classes", None) or levels]
    labels = [label for place, label in enumerate(labels) if not rates or rates[place]]
    if len(levels) == 1:
        return standard(name, dict.fromkeys(labels, next(iter(levels))))
    if not set(labels) <= set(levels):
        raise InputError(
            f"The model's classes are {listed(labels)}, but the levels of {name} are "
            f"{listed(levels)}: say which level each class is, as in "
            f"classes = {{{labels[0]!r}: {next(iter(levels))}}}."
        )
    return standard(name, labels)


def _levels(name: str | PathLike[str]) -> dict[str, dict[str, Any]]:
    known = {path.stem: path for path in sorted(bundled("objectives").glob("*.toml"))}
    path = known.get(str(name).lower(), Path(name))
    if path.suffix.lower() != ".toml":
        raise unknown("standard", name, known)
    contents, _ = read_toml(path)
    try:
        unit = seconds_in(contents["time_unit"])
        return {
            str(level["class"]): {
                "within": _with_unit(level["within"], contents["time_unit"], unit),
                "share": level["share"],
                "of": level.get("of", "served"),
            }
            for level in contents["targets"]
        }
    except (KeyError, TypeError):
        raise InputError(
            f"{path} is not a standard: give it a time_unit, and [[targets]] that each have "
            "class, within and share."
        ) from None


def _with_unit(within: Any, unit: str, seconds: float) -> str:
    if isinstance(within, str):
        return AT_ONCE if within == "at once" else within
    return f"{within:g} {unit}" if unit.isalpha() else f"{within * seconds:f} seconds"
