"""A department that is typed in: its controls, and the arguments that they make."""

from htmltools import Tag, TagChild, tags
from shiny import Inputs, ui

from fitq.app import widgets as w
from fitq.app.messages import Options
from fitq.app.typed import number, numbers
from fitq.app.wording import LABELS, RULES
from fitq.errors import InputError

_HOURS, _MINUTES = 24, 60
_HEADINGS = {
    "name": "Class",
    "arrivals": "Arrivals a day",
    "service": LABELS["mean_service"],
    "patience": LABELS["mean_patience"],
}
_EXAMPLE = [("2", 20, 40, ""), ("3", 50, 30, ""), ("4", 40, 20, 240), *[("", "", "", "")] * 2]


def controls() -> list[TagChild]:
    def row(k: int) -> Tag:
        kinds = ("text", "number", "number", "number")
        cells = [
            w.cell(f"typed_{key}_{k}", f"{label}, row {k + 1}", value, kind)
            for (key, label), value, kind in zip(_HEADINGS.items(), _EXAMPLE[k], kinds, strict=True)
        ]
        return tags.tr([tags.td(each) for each in cells])

    table = tags.table(
        tags.tr([tags.th(each, scope="col") for each in _HEADINGS.values()]),
        *map(row, range(len(_EXAMPLE))),
    )
    return [
        w.settles(
            "classes mean_service mean_patience",
            table,
            hint="Type over this example, most urgent class first. Times are averages. Leave the "
            "last column blank for a class that never leaves.",
        ),
        w.settles(
            "arrival_rates",
            ui.input_text("typed_pattern", "Arrivals in each hour, from midnight"),
            hint="Paste 24 counts or shares from Excel. Leave it blank for steady arrivals.",
        ),
        w.text_box("typed__roster", "4", hint="One number, or 24 from midnight."),
        w.menu("typed__b", {name: RULES[name] for name in ("priority", "fcfs")}),
    ]


def typed_rows(input: Inputs) -> dict[int, str]:
    """The class of each row that is in use."""
    names = {k: input[f"typed_name_{k}"]().strip() for k in range(len(_EXAMPLE))}
    return {k: x or str(k + 1) for k, x in names.items() if x or input[f"typed_arrivals_{k}"]()}


def _hourly(values: list[float], what: str, option: str) -> list[float]:
    if len(values) not in (1, _HOURS) or not any(values):
        raise InputError(
            f"{what} has {len(values)} numbers: give one, or one for each of the {_HOURS} hours, "
            "and not all 0.",
            code="wrong_length",
            options=[option],
        )
    return values * (_HOURS // len(values))


def typed_department(input: Inputs, has_shifts: bool) -> Options:
    """The arguments of `fitq.Department`, in minutes."""
    rows = typed_rows(input)
    if not rows:
        raise InputError("There are no classes: fill in a row of the table.", options=["classes"])

    def value(key: str, k: int) -> float:
        what = f"“{_HEADINGS[key]}” for class {rows[k]}"
        return number(input[f"typed_{key}_{k}"](), what, "classes")

    what = ("The pattern of arrivals", "arrival_rates")
    pattern = _hourly(numbers(input.typed_pattern(), *what) or [1], *what)
    staff = (f"“{LABELS['roster']}”", "roster")
    roster = _hourly(numbers(input.typed__roster(), *staff), *staff)
    period = _MINUTES
    if len(set(pattern)) == len(set(roster)) == 1 and not has_shifts:  # every hour is the same
        pattern, roster, period = [1], roster[:1], _HOURS * _MINUTES
    return {
        "classes": list(rows.values()),
        "arrival_rates": [
            [value("arrivals", k) * each / sum(pattern) / period for each in pattern] for k in rows
        ],
        "mean_service": [value("service", k) for k in rows],
        "mean_patience": [
            None if input[f"typed_patience_{k}"]() is None else value("patience", k) for k in rows
        ],
        # A class that gains no priority loses ties to those above it, which is strict priority.
        "b": [1] + [int(input.typed__b() == "fcfs")] * (len(rows) - 1),
        "roster": roster,
        "period": period,
        "time_unit": "minutes",
    }
