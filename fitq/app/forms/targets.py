"""Waiting-time targets for the classes of a model: a bundled standard, or the user's own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from htmltools import tags

import fitq
from fitq.app.forms import typed
from fitq.app.forms.form import TICKED, Form, Values
from fitq.app.messages import StoredModel
from fitq.app.wording import label_of
from fitq.options import JsonObject
from fitq.units import seconds_in

if TYPE_CHECKING:
    from fitq.objectives.standards import Standard
    from fitq.objectives.targets import Target

OWN, EVERYONE = "own", "Everyone"
_NO_TARGET = "none"
_USUAL = "ctas"


@cache
def standards(*, by_level: bool) -> "dict[str, Standard]":
    """Those with a target for each level of urgency, or else those with one for a whole list."""
    from fitq.objectives.standards import bundled_standards, read_standard

    names = sorted(bundled_standards(), key=lambda name: name != _USUAL)
    found = {name: read_standard(name) for name in names}
    return {name: each for name, each in found.items() if bool(each.targets[1:]) == by_level}


def _in_words(target: "Target") -> str:
    return f"{100 * target.share:g}% in {target.within}".replace("minutes", "min")


def list_standards() -> dict[str, str]:
    """The menu of the standards for a whole list."""
    found = {}
    for name, standard in standards(by_level=False).items():
        whom = ", in each class" * bool(standard.targets[0].label)
        found[name] = f"{_in_words(standard.targets[0])}{whom}: {standard.title}"
    return found


def rates_to_tune(model: StoredModel | None, classes: list[str]) -> JsonObject:
    """Each class after the first may gain priority at any rate up to that of the first."""
    first = model.parameters.get(f"b.{classes[0]}", 1.0) if model else 1.0
    return {f"b.{label}": {"low": 0, "high": first} for label in classes[1:]}


@dataclass(frozen=True)
class ClassTargets:
    """A control belongs to a class's key and not to its label, so a class can be renamed."""

    classes: Mapping[str, str]  # each one's label, by its key
    time_unit: str | None = "minutes"  # of the model
    of: str = "served"  # whom the model counts
    has_periods: bool = False
    is_optional: bool = False

    @property
    def _unit(self) -> str | None:
        """Of a time that is typed as a bare number."""
        if self.time_unit is None:
            return None
        return "days" if seconds_in(self.time_unit) >= seconds_in("days") else "minutes"

    @property
    def _rows(self) -> dict[str, str | None]:
        return {**self.classes, EVERYONE: None} if len(self.classes) > 1 else {**self.classes}

    def lay_out(self, form: Form) -> None:
        named = {name: each.title for name, each in standards(by_level=True).items()}
        choices = ({"": "None"} if self.is_optional else {}) | named | {OWN: "My own targets"}
        if not (chosen := form.menu("targets", choices)):
            return
        with form.settles("levels"):
            self._own_table(form) if chosen == OWN else self._level_menus(form, chosen)
        if self.has_periods:
            form.tick("every_period", default=True)

    def _own_table(self, form: Form) -> None:
        with form.table("Class", "% seen", f"Within {self._unit or 'time'}"):
            for key, label in self._rows.items():
                with form.within(tags.tr(tags.th(label or EVERYONE, scope="row"))):
                    whom = f"class {label}" if label else "everyone"
                    form.cell(f"share.{key}", f"% seen, {whom}", "90")
                    form.cell(f"limit.{key}", f"Within, {whom}")
        form.hint("A blank time is no target.")

    def _level_menus(self, form: Form, name: str) -> None:
        levels = {str(each.label): each for each in standards(by_level=True)[name].targets}
        choices = {k: f"Level {k}: {_in_words(each)}" for k, each in levels.items()}
        choices = {"": "Choose its level…"} | choices | {_NO_TARGET: "No target"}
        labels = list(self.classes.values())
        are_levels = labels[1:] and labels == [each for each in levels if each in labels]
        for key, label in self.classes.items():
            with form.within(tags.div(class_="in-line")):
                title = f"Class {label}" if label.isdecimal() else label
                default = label if are_levels else ""
                if level := form.menu(f"level.{key}", choices, title, default=default):
                    form.values[f"level.{key}"] = level  # it outlasts a change of the label

    def given(self, form: Form) -> "list[Target]":
        if not (chosen := form["targets"]):
            return []
        targets = self._own(form) if chosen == OWN else self._of_standard(form, chosen)
        if not targets:
            typed.refuse("No class has a target: give at least one.", "levels", "no_targets")
        return [replace(each, every_period=bool(form["every_period"])) for each in targets]

    def _own(self, form: Form) -> "list[Target]":
        targets = []
        for key, label in self._rows.items():
            if text := form[f"limit.{key}"]:
                whom = f"class {label}" if label else "everyone"
                within: float | str = text
                if not text[-1].isalpha():
                    time = typed.number(text, f"The time for {whom}", "levels")
                    within = f"{typed.text_of(time)} {self._unit}" if self._unit else time
                share = typed.share(form[f"share.{key}"], f"The share of {whom}", "levels")
                targets.append(fitq.Target(label, within, share))
        return targets

    def _of_standard(self, form: Form, name: str) -> "list[Target]":
        levels = {label: form[f"level.{key}"] for key, label in self.classes.items()}
        for label in (label for label, level in levels.items() if not level):
            message = f"Class {label} has no level: choose one, or “No target”."
            typed.refuse(message, "levels", "no_targets")
        chosen = {label: level for label, level in levels.items() if level != _NO_TARGET}
        targets: list[Target] = fitq.standard(name, chosen)
        return targets

    def restored(self, stored: JsonObject) -> Values:
        """The values that show a study's targets, which are taken out if the controls can."""
        targets: list[Any] = stored.get("targets", [])
        if not targets:
            return {"targets": ""} if self.is_optional else {}
        if not all(isinstance(each, fitq.Target) for each in targets):
            return {}
        keys = {label: key for key, label in self._rows.items()}
        by_key = {keys.get(each.label): each for each in targets}
        every = {"every_period": TICKED * targets[0].every_period}
        if None in by_key or len(by_key) < len(targets):
            return {}
        for values in (*self._as_standards(by_key), self._as_own(by_key)):
            self.lay_out(form := Form("", values | every))
            if values and self._are_alike(self.given(form), targets):
                del stored["targets"]
                return values | every
        return {}

    def _as_standards(self, by_key: "Mapping[Any, Target]") -> list[Values]:
        found = []
        for name, standard in standards(by_level=True).items():
            levels = {(x.within, x.share): str(x.label) for x in standard.targets}
            own = {f"level.{key}": levels.get((x.within, x.share), "") for key, x in by_key.items()}
            if all(own.values()) and EVERYONE not in by_key:
                blanks = {f"level.{key}": _NO_TARGET for key in self.classes}
                found.append({"targets": name} | blanks | own)
        return found

    def _as_own(self, by_key: "Mapping[Any, Target]") -> Values:
        values = {"targets": OWN}
        for key, each in by_key.items():
            text = typed.length_text(each.within, self.time_unit)
            values[f"limit.{key}"] = text.removesuffix(f" {self._unit}")
            values[f"share.{key}"] = typed.percent_text(each.share)
        return values

    def _are_alike(self, shown: "list[Target]", stored: "list[Target]") -> bool:
        def seconds(target: "Target") -> float:
            time = target.within
            if isinstance(time, str):
                return seconds_in(time)
            return time * seconds_in(self.time_unit or "seconds")

        by_label = {each.label: each for each in stored}
        return len(shown) == len(stored) and all(
            math.isclose(seconds(each), seconds(other := by_label[each.label]))
            and replace(each, within=other.within, of=self.of) == other
            for each in shown
        )


@dataclass(frozen=True)
class DemandRange:
    """Targets that must hold at every demand in a range, as changes from the model's own."""

    parameter: str  # that scales the arrivals

    ends: ClassVar[Mapping[str, str]] = {"low": "Lowest, % change", "high": "Highest, % change"}

    def lay_out(self, form: Form) -> None:
        hint = "The targets must then be met at every demand from one to the other."
        with (
            form.section(f"{label_of('uncertain')} in demand"),
            form.settles("uncertain", hint=hint),
            form.pair(),
        ):
            for (end, label), example in zip(self.ends.items(), ("-10", "5"), strict=True):
                form.text(f"demand_{end}", label, example=example)

    def given(self, form: Form, model: StoredModel | None) -> JsonObject:
        texts = {end: form[f"demand_{end}"] for end in self.ends}
        if not any(texts.values()):
            return {}
        ends = {x: typed.factor(texts[x] or "0", f"“{self.ends[x]}”", "uncertain") for x in texts}
        if ends["low"] >= ends["high"]:
            message = "The lowest demand is not below the highest: give changes such as -10 and 5."
            typed.refuse(message, "uncertain", "not_a_range")
        present = model.parameters.get(self.parameter, 1) if model else 1
        scaled = {end: float(typed.text_of(present * x)) for end, x in ends.items()}
        return {"uncertain": {self.parameter: scaled}}

    def restored(self, stored: JsonObject, model: StoredModel) -> Values:
        ranges = stored.get("uncertain", {})
        if ranges.keys() != {self.parameter} or ranges[self.parameter].keys() != self.ends.keys():
            return {}
        present, ends = model.parameters[self.parameter], stored.pop("uncertain")[self.parameter]
        return {f"demand_{end}": typed.percent_change(x / present) for end, x in ends.items()}
