"""The labels of the controls, and messages reworded to name them in place of options."""

import json
import re
from dataclasses import dataclass, replace

from fitq.diagnostics import OPTION_IN_TEXT, Diagnostic, with_subject_renamed

LABELS = {
    "arrival": "Arrival",
    "service": "Start of service",
    "removal": "Removal",
    "end": "End of service",
    "wait": "Length of wait",
    "priority": "Priority",
    "classes": "Order of the classes",
    "removed_if": "Count as removed",
    "waiting_if": "Count as still waiting",
    "skip_if": "Leave out",
    "where": "Read only these",
    "missing": "Values that mean blank",
    "date_order": "Order of dates",
    "time_unit": "Unit of time",
    "sheet": "Sheet",
    "encoding": "Text encoding",
    "no_header": "The file has no row of headings",
    "id": "Patient identifier",
    "event": "Event",
    "event_time": "Time of the event",
    "model": "Rule",
    "covariates": "Covariates",
    "warm_up": "Warm-up",
    "keep_stale": "Keep patients who seem to have left unrecorded",
    "horizon": "How far ahead",
    "as_of": "Forecast from an earlier date",
    "targets": "Standard",
    "cycle": "Pattern repeats every",
    "period": "Length of a period",
    "roster": "Staff on duty now",
    "mean_service": "Minutes with each patient",
    "mean_patience": "Minutes before leaving",
    "b": "Who goes next now",
    "shifts": "Shifts",
    "min_servers": "Fewest on duty",
    "max_servers": "Most on duty",
    "customers": "Precision",
}
DATE_ORDERS = {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"}
RULES = {
    "choice": "The choice rule (suits most real lists)",
    "fcfs": "First come, first served",
    "priority": "Strict priority",
    "apq": "Accumulating priority",
    "discretion": "Accumulating priority with discretion",
    "delayed-apq": "Delayed accumulating priority",
    "switching": "Priority switching",
}
NO_COLUMN = "Not in this file"

_VALUES = {"date_order": DATE_ORDERS, "model": RULES | {"all": "Compare all the rules"}}
_COMMANDS = {"describe": "Data", "fit": "Rule", "forecast": "Forecast", "calibrate": "Targets"}
_COMMAND_IN_TEXT = re.compile(rf"`fitq ({'|'.join(_COMMANDS)})`")


@dataclass(frozen=True)
class Remedy:
    """An option that a message names, with any values that it gives."""

    option: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        words = {"none": NO_COLUMN, "True": ""} | _VALUES.get(self.option, {})
        label = LABELS.get(self.option, self.option.replace("_", " "))
        values = ", ".join(words.get(each, each) for each in self.values)
        return f"{label}: {values}" if values else label


def _remedy(found: re.Match[str]) -> Remedy:
    try:
        value = json.loads(found[2])
    except json.JSONDecodeError:
        value = found[2] or []
    return Remedy(found[1], tuple(map(str, value if isinstance(value, list) else [value])))


def remedies(message: str) -> list[Remedy]:
    """The settings that a message suggests.

    >>> remedies('Give `removal="left"`, or name the `service=`.')
    [Remedy(option='removal', values=('left',))]
    """
    found = map(_remedy, OPTION_IN_TEXT.finditer(message))
    return [each for each in dict.fromkeys(found) if each.values]


def with_its_control(problem: Diagnostic) -> Diagnostic:
    """A refusal of a value, tied to the option that is the subject of its message.

    >>> with_its_control(Diagnostic("invalid_input", "warm_up is -3: give 0 or more.")).options
    ('warm_up',)
    """
    subject = problem.message.partition(" is ")[0]
    return replace(problem, options=(subject, *problem.options)) if subject in LABELS else problem


def _control(found: re.Match[str]) -> str:
    return f"“{_remedy(found)}”" + ("" if found[1] in LABELS else " (an option outside this app)")


def in_plain_words(message: str) -> str:
    """A message that names controls and tabs, where it named options and commands.

    >>> print(in_plain_words('Give `date_order="dmy"`, or check it with `fitq describe`.'))
    Give “Order of dates: Day, month, year”, or check it with the Data tab.
    """
    message = with_subject_renamed(message, {name: f"“{x}”" for name, x in LABELS.items()})
    message = _COMMAND_IN_TEXT.sub(lambda found: f"the {_COMMANDS[found[1]]} tab", message)
    return OPTION_IN_TEXT.sub(_control, message)
