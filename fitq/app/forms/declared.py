"""A control for any option that declares a `Flag`, so that a new option needs no code here."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from fitq.app.forms import typed
from fitq.app.forms.form import TICKED, Form, Values, listed_values
from fitq.app.messages import Reading
from fitq.app.wording import HINTS, label_of, menu_of
from fitq.errors import InputError
from fitq.options import Flag, JsonObject, flag_words, flags_of

_TIMES = ("TIME", "DATE", "FROM:TO")
_SHARES = {"P": None, "SHARE": -100}  # and the least percentage of each
_MONEY = re.compile(r"[£$€]|(?<=\d),(?=\d{3}\b)")  # what a price may have besides its number
_FLAG_IN_TEXT = re.compile(r"--([a-z]+(-[a-z]+)*)")


@cache
def _flags(options: type) -> dict[str, Flag]:
    return dict(flags_of(options))


@dataclass(frozen=True)
class Declared:
    """Some fields of a class of options. A blank box leaves its option at the default."""

    options: type
    names: tuple[str, ...]
    prefix: str = ""  # of each control's name, where a form has the same option more than once

    @classmethod
    def rest_of(cls, options: type, placed: Collection[str]) -> "Declared":
        """Those that have no other control."""
        return cls(options, tuple(name for name in _flags(options) if name not in placed))

    @property
    def flags(self) -> dict[str, Flag]:
        return {name: _flags(self.options)[name] for name in self.names}

    def _default(self, name: str) -> Any:
        return getattr(self.options, name)

    def lay_out(self, form: Form, reading: Reading | None) -> None:
        columns = {each.name: each.name for each in reading.columns} if reading else {}
        for name, flag in self.flags.items():
            key, label = self.prefix + name, label_of(name)
            hint = _FLAG_IN_TEXT.sub(lambda x: f"“{label_of(x[1].replace('-', '_'))}”", flag.help)
            hint += " Put ; between several." * (flag.repeats and flag.metavar != "COLUMN")
            hint = "" if self.prefix else HINTS.get(name, hint)
            if flag.type is bool:
                form.tick(key, label, default=self._default(name))
            elif flag.metavar == "COLUMN" and flag.repeats:
                form.menus(key, columns, label, hint)
            elif flag.metavar == "COLUMN":
                form.menu(key, {"": "None"} | columns, label, hint=hint)
            elif choices := menu_of(name):
                usual = {"": "The same"} if self.prefix else {}
                form.menu(key, usual | choices, label, hint=hint)
            else:
                form.text(key, label, hint=hint)

    def given(self, form: Form, *, has_unit: bool = True) -> JsonObject:
        """The options that the controls set. `has_unit` is false for times with no unit."""
        found: JsonObject = {}
        for name, flag in self.flags.items():
            key = self.prefix + name
            if flag.type is bool:
                if bool(form[key]) != self._default(name):
                    found[name] = bool(form[key])
            elif columns := form.chosen(key):
                found[name] = flag.parse(columns) if flag.parse else columns
            elif form[key]:
                found[name] = self._parsed(name, form[key], has_unit)
        return found

    def _parsed(self, name: str, text: str, has_unit: bool) -> object:
        flag, key, what = self.flags[name], self.prefix + name, f"“{label_of(name)}”"

        def word(text: str) -> object:
            if flag.metavar in _TIMES:
                return str(typed.time(text, name, has_unit=has_unit)).replace(" to ", ":")
            if flag.metavar == "FACTOR":
                return typed.factor(text, what, key)
            if flag.metavar in _SHARES:
                return typed.share(text, what, key, least=_SHARES[flag.metavar])
            if (flag.metavar or "").endswith(("AMOUNT", "PRICE")):
                text = _MONEY.sub("", text)
            if flag.type is str:
                return text
            value = typed.number(text, what, key, least=-float("inf")) / (100 if "%" in text else 1)
            return int(value) if flag.type is int and value % 1 == 0 else value

        texts = [each.strip() for each in text.split(";") if each.strip()]
        value = [*map(word, texts)] if flag.repeats else word(text)
        return flag.parse(value) if flag.parse else value

    def restored(self, stored: JsonObject, time_unit: str | None) -> Values:
        """The values that show some stored options. Those that they show are taken out."""
        values: Values = {}
        for name in stored.keys() & set(self.names):
            if (found := self._values(name, stored[name], time_unit)) is not None:
                values |= found
                del stored[name]
        return values

    def _values(self, name: str, value: Any, time_unit: str | None) -> Mapping[str, str] | None:
        flag, key = self.flags[name], self.prefix + name
        if flag.type is bool:
            return {key: TICKED * bool(value)}
        if value == self._default(name) and not menu_of(name):
            return {}
        if flag.metavar == "COLUMN" and flag.repeats:
            return listed_values(key, [value] if isinstance(value, str) else value)
        if flag.metavar == "FACTOR":
            return {key: typed.percent_change(value)}
        if flag.metavar in _SHARES:
            return {key: typed.percent_text(value)}
        if isinstance(value, int | float):
            is_length = flag.metavar == "TIME"
            text = typed.length_text(value, time_unit) if is_length else typed.text_of(value)
        elif (words := flag_words(flag, value)) is None:
            return None
        else:
            text = "; ".join(words[1::2])
        try:
            self._parsed(name, text, time_unit is not None)
        except InputError:  # such as a date that was given as a number
            return None
        return {key: text}
