"""How options are declared, once, for Python, study files and the command line.

A set of options is a frozen dataclass. Its defaults are the only copy, its annotations are the
types that a study file may give, and a field annotated with a `Flag` is also a command-line option.
A module of options imports nothing heavy, since ``fitq --help`` loads it.
"""

import dataclasses
import json
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, get_origin, get_type_hints

from fitq.diagnostics import OPTION_IN_TEXT
from fitq.errors import InputError

# Plain data, for the edges: the store, JSON, TOML and `Study.result`.
JsonObject: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line."""

    help: str
    metavar: str | None = None
    name: str | None = None  # by default, the field's name with dashes
    type: type = str  # of one word on the command line: str, int, float or bool
    repeats: bool = False  # it may be given many times, and arrives as a list
    parse: Callable[[Any], object] | None = None  # from what was typed to the option's value
    # From the stored value to what to type after the flag, each time that it is given. Numbers,
    # text, lists of them and NAME=VALUE pairs need none.
    unparse: Callable[[Any], Sequence[str] | None] | None = None


def flags_of(options: type) -> Iterator[tuple[str, Flag]]:
    """The fields of a class of options that the command line offers, with their flags named."""
    for name, hint in get_type_hints(options, include_extras=True).items():
        for flag in hint.__metadata__ if get_origin(hint) is Annotated else ():
            if isinstance(flag, Flag):
                usual = f"--{name.replace('_', '-')}"
                yield name, dataclasses.replace(flag, name=flag.name or usual)


def stored_fields(instance: Any, always: Collection[str] = ()) -> JsonObject:
    """A dataclass's fields, without those that are at their defaults and not in `always`.

    These make a study's identity. `always` lists the fields that format version 1 stored whatever
    their value, so a field that is added later changes no identity until someone sets it.
    """
    stored = {}
    for field in dataclasses.fields(instance):
        value, default = getattr(instance, field.name), field.default
        if field.default_factory is not dataclasses.MISSING:
            default = field.default_factory()
        if field.name in always or not _is_same(value, default):
            stored[field.name] = value
    return stored


def _is_same(value: object, default: object) -> bool:
    if isinstance(value, tuple | list) and isinstance(default, tuple | list):
        return len(value) == len(default) and all(map(_is_same, value, default))
    return not hasattr(value, "__array__") and bool(value == default)


def parse_value(text: str) -> Any:
    """A word from the command line: a TOML value where it is one, and otherwise text.

    >>> parse_value("[1, 2]"), parse_value(".5"), parse_value("18 weeks")
    ([1, 2], 0.5, '18 weeks')
    """
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no .5
        except ValueError:
            return text


def parse_assignments(texts: Sequence[str] | None) -> JsonObject:
    """NAME=VALUE words from the command line."""
    found = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{text!r} has no value: write it as NAME=VALUE.", code="no_value")
        found[name] = parse_value(value)
    return found


def parse_ranges(texts: Sequence[str] | None) -> dict[str, tuple[float, ...] | None]:
    """NAME or NAME=LOW:HIGH words from the command line."""
    found: dict[str, tuple[float, ...] | None] = {}
    for text in texts or ():
        name, sign, span = (part.strip() for part in text.partition("="))
        ends = tuple(parse_value(end) for end in span.split(":"))
        if sign and (len(ends) != 2 or not all(isinstance(end, int | float) for end in ends)):
            raise InputError(
                f"{text!r} is not a range: write {name}=LOW:HIGH, or {name} alone.",
                code="not_a_range",
            )
        found[name] = ends if sign else None
    return found


def flag_words(flag: Flag, value: object) -> list[str] | None:
    """The words that give an option a value, or None if the command line cannot express it."""
    name = str(flag.name)
    if isinstance(value, bool):
        return [name] if value else [f"--no-{name[2:]}"]
    if flag.unparse is not None:
        entries = flag.unparse(value)
        return None if entries is None else [word for x in entries for word in (name, x)]
    values = list(value) if isinstance(value, list | tuple) else [value]
    if isinstance(value, Mapping):
        values = [word for key, each in value.items() for word in _assignments(key, each)]
    if any(isinstance(each, Mapping | list) for each in values):
        return None
    texts = [str(each) for each in values if each is not None]
    return [
        word for text in (texts if flag.repeats else [",".join(texts)]) for word in (name, text)
    ]


def _assignments(name: str, value: object) -> list[str]:
    if isinstance(value, Mapping) and {"low", "high"} <= value.keys():
        return [f"{name}={value['low']}:{value['high']}"]
    values = value if isinstance(value, list) else [value]
    return [name if each is None else f"{name}={each}" for each in values]


def with_flags(message: str, flags: Mapping[str, Flag]) -> str:
    """A message with the options that it names written as flags, where they are among `flags`.

    >>> with_flags('Give `date_order="dmy"`.', {"date_order": Flag("", name="--date-order")})
    'Give --date-order dmy.'
    """

    def respelt(found: re.Match[str]) -> str:
        if found[1] not in flags:
            return found[0]
        flag = flags[found[1]]
        try:
            value = {"True": True, "False": False}.get(found[2])
            words = flag_words(flag, json.loads(found[2]) if value is None else value)
        except json.JSONDecodeError:
            words = [str(flag.name), found[2]] if found[2] else [str(flag.name)]
        # Double quotes mean the same to every shell.
        quoted = (x if re.fullmatch(r"[\w.,:/=+-]+", x) else f'"{x}"' for x in words or ())
        return " ".join(quoted) or found[0]

    return OPTION_IN_TEXT.sub(respelt, message)
