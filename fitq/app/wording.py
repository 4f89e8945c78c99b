"""The labels of the controls, and messages reworded to name them in place of options."""

import json
import re
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from fitq.diagnostics import OPTION_IN_TEXT, Diagnostic, with_subject_renamed
from fitq.jobs.allocate.options import AllocateOptions
from fitq.jobs.calibrate.options import CalibrateOptions
from fitq.jobs.fit.options import FitOptions
from fitq.jobs.forecast.options import ForecastOptions
from fitq.options import flags_of
from fitq.reading.options import ReadOptions

# Any other option is labelled by its own name.
LABELS = {
    "service": "Start of service",
    "end": "End of service",
    "wait": "Length of wait",
    "classes": "Order of the classes",
    "removed_if": "Count as removed",
    "waiting_if": "Count as still waiting",
    "skip_if": "Leave out",
    "where": "Read only these",
    "missing": "Values that mean blank",
    "date_order": "Order of dates",
    "time_unit": "Unit of time",
    "encoding": "Text encoding",
    "no_header": "The file has no row of headings",
    "id": "Patient identifier",
    "event_time": "Time of the event",
    "added": "Date added to this list",
    "stage_end": "End of an earlier stage",
    "per_file": "Settings for one file",
    "by": "One list for each",
    "model": "Rule",
    "warm_up": "Warm-up",
    "keep_stale": "Keep patients who seem to have left unrecorded",
    "intervals": "Give intervals and a test of fit",
    "fixed": "Parameters to hold",
    "vary": "Parameters to vary",
    "horizon": "How far ahead",
    "as_of": "Forecast from another date",
    "targets": "Standard",
    "own_targets": "Within",
    "at": "By",
    "within": "Wait to measure against",
    "chance": "% chance of meeting the targets",
    "capacity": "Capacity, % change",
    "demand": "Demand, % change",
    "growth": "% yearly growth in demand",
    "extra_slots": "Extra slots in each cycle",
    "reserved_slots": "Slots for the longest waiters",
    "start": "Starting after, or on",
    "duration": "Lasting for, or until",
    "each": "Standard for every list",
    "costs": "Price of a slot",
    "limits": "Fewest and most extra slots",
    "budget": "Budget for each cycle",
    "uncertain": "Allow for uncertainty",
    "shrinkage": "% of paid time away from patients",
    "fast_track": "Try a fast track for these classes",
    "every_period": "Meet them at every time of day",
    "covariates": "Covariates",
    "shifts": "Shifts",
    "servers": "Servers",
    "samples": "Samples",
    "at_stage": "At stage",
    "exclude": "Dates to leave out of the past",
    "recent": "Past cycles to draw from",
    "backtest": "Test the forecast on the list's past",
    "cycle": "Pattern repeats every",
    "period": "Length of a period",
    "roster": "Staff on duty now",
    "mean_service": "Minutes with each patient",
    "mean_patience": "Minutes before leaving",
    "b": "Who goes next now",
    "r": "Which free server is used",
    "min_servers": "Fewest on duty",
    "max_servers": "Most on duty",
    "customers": "Precision",
}
CYCLE = "A cycle is usually a week, and it is a month for totals. The answer says which."
# In place of the help of an option's flag, where that does not suit a box.
HINTS = {
    "model": "",
    "warm_up": "A time at the start of the list to leave out of the score, such as 8 weeks.",
    "as_of": "An earlier date compares a forecast with what then happened.",
    "extra_slots": f"They go to whoever the list's rule chooses. {CYCLE}",
    "reserved_slots": "More in each cycle, kept for those who have waited longest.",
    "growth": "On top of any trend.",
    "exclude": "Such as 1 February 2024 to 27 March 2024. Put ; between several.",
    "costs": "Such as Eyes=300; Hips=900. A number alone is for every list. It is 1 if blank.",
    "limits": "Such as Eyes=0:10; Hips=-2:5. Below 0, slots may be moved to other lists.",
    "budget": "If it is too small, the plan is the one that comes nearest.",
    "at_stage": "For a list with stages: the one whose slots change, from 1. Blank is all.",
    "pools": "The column that names each area, or each pool's classes, such as minors=4,5.",
    "chance": "The plan also gives the slots for this chance.",
    "fixed": "Such as b.2=0.5, with a name from a fit's table. Put ; between several.",
    "vary": "Such as b.2=0:0.5 to bound one, or a name alone to free it. Put ; between several.",
    "baseline": "What is carried forward from past arrivals and slots.",
    "date_order": "",
    "time_unit": "",
    "encoding": "",
}
AUTOMATIC, NO_COLUMN = "Find it for me", "Not in this file"
_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_MENUS = {
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
    "time_unit": {each: each.capitalize() for each in _UNITS},
    "baseline": {
        "level": "Their level",
        "trend": "A trend",
        "season": "A yearly season",
        "trend-and-season": "A trend and a season",
    },
    "encoding": {
        "utf-8": "UTF-8",
        "utf-16": "UTF-16",
        "cp1252": "Western European",
        "cp1250": "Central European",
        "cp1251": "Cyrillic",
        "gb18030": "Chinese",
        "cp932": "Japanese",
    },
}
_USUAL_RULE = "choice"
_LONGEST_VALUE = 90  # letters, in a line that describes a setting
_COMMANDS = {"describe": "Data", "fit": "Rule", "forecast": "Forecast", "calibrate": "Targets"}
_COMMANDS |= {"allocate": "Forecast", "track": "Forecast", "delete": "Studies", "list": "Studies"}
_ELSEWHERE = {
    "run the same command again": "press “Continue” on the Studies tab",
    "give this study to allocate": "use “Share out extra slots” on the Forecast tab",
    "pass the fit's draws as": "draw a curve or a map with",
    "for each period, use staff": "for each period, use the Targets tab",
}
_LENGTH_AND_UNIT = re.compile(r"=([\d.]+)` \(in ([a-z]+)\)")  # a box takes them together
_OPTION = re.compile("[a-z][a-z_]*")
_COMMAND_IN_TEXT = re.compile(rf"`fitq ({'|'.join(_COMMANDS)})`")


def label_of(option: str) -> str:
    return LABELS.get(option, option.replace("_", " ").capitalize())


def menu_of(option: str) -> dict[str, str]:
    """The words for each value of an option that has only a few. The first is the usual one."""
    if option == "model":
        from fitq.disciplines.registry import DISCIPLINES

        rules = {name: x.title[0].upper() + x.title[1:] for name, x in DISCIPLINES.items()}
        return {_USUAL_RULE: f"{rules.pop(_USUAL_RULE)} (suits most real lists)"} | rules
    return {"": AUTOMATIC} | _MENUS[option] if option in _MENUS else {}


def _value_in_words(option: str, value: object) -> str:
    if isinstance(value, Mapping):
        if value.keys() >= {"low", "high"}:
            return f"{value['low']:g} to {value['high']:g}"
        return ", ".join(
            f"{key.replace('_', ' ')} {_value_in_words('', x)}" for key, x in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(_value_in_words(option, each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}"
    words = {"none": NO_COLUMN} | ({"all": "Compare all the rules"} if option == "model" else {})
    return (words | menu_of(option)).get(str(value), str(value)).partition(" (suits")[0]


def setting_in_words(option: str, value: object) -> str:
    """An option and its value, as the controls would show them.

    >>> setting_in_words("where", ["site=North"]), setting_in_words("capacity", 1.1)
    ('Read only these: site=North', 'Capacity, % change: +10')
    """
    if option in ("capacity", "demand") and isinstance(value, float):
        value = f"{100 * (value - 1):+.4g}"
    if option in ("chance", "growth") and isinstance(value, float):
        value *= 100
    words = _value_in_words(option, value)
    return f"{label_of(option)}: {words[:_LONGEST_VALUE]}" + "…" * (len(words) > _LONGEST_VALUE)


@dataclass(frozen=True)
class NamedOption:
    """An option that a message names, with any values that it gives."""

    option: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        label, values = label_of(self.option), [x for x in self.values if x != "True"]
        return f"{label}: {_value_in_words(self.option, values)}" if values else label


def _remedy(found: re.Match[str]) -> NamedOption:
    try:
        value = json.loads(found[2])
    except json.JSONDecodeError:
        value = found[2] or []
    return NamedOption(found[1], tuple(map(str, value if isinstance(value, list) else [value])))


def remedies(message: str) -> list[NamedOption]:
    """The settings that a message suggests.

    >>> remedies('Give `removal="left"`, or name the `service=`.')
    [NamedOption(option='removal', values=('left',))]
    """
    found = map(_remedy, OPTION_IN_TEXT.finditer(message))
    return [each for each in dict.fromkeys(found) if each.values]


def with_its_control(problem: Diagnostic) -> Diagnostic:
    """A refusal of a value, tied to the option that is the subject of its message.

    >>> with_its_control(Diagnostic("invalid_input", "warm_up is -3: give 0 or more.")).options
    ('warm_up',)
    """
    subject = problem.message.partition(" is ")[0]
    is_option = _OPTION.fullmatch(subject)
    return replace(problem, options=(subject, *problem.options)) if is_option else problem


def unexpected(error: Exception) -> Diagnostic:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return Diagnostic(
        "unexpected",
        f"fitq met a fault of its own, which is worth reporting: {type(error).__name__} in "
        f"{Path(place.filename).name}, line {place.lineno}: {error}",
    )


@cache
def _with_controls() -> set[str]:
    declared = (ReadOptions, FitOptions, ForecastOptions, AllocateOptions, CalibrateOptions)
    return {*LABELS, *(name for options in declared for name, _ in flags_of(options))}


def _control(found: re.Match[str]) -> str:
    return f"“{_remedy(found)}”" + " (an option outside this app)" * (
        found[1] not in _with_controls()
    )


def in_plain_words(message: str) -> str:
    """A message that names controls and tabs, where it named options and commands.

    >>> print(in_plain_words('Give `date_order="dmy"`, or check it with `fitq describe`.'))
    Give “Order of dates: Day, month, year”, or check it with the Data tab.
    """
    message = with_subject_renamed(message, {x: f"“{label_of(x)}”" for x in _with_controls()})
    message = _COMMAND_IN_TEXT.sub(lambda found: f"the {_COMMANDS[found[1]]} tab", message)
    for words, in_the_app in _ELSEWHERE.items():
        message = message.replace(words, in_the_app)
    return OPTION_IN_TEXT.sub(_control, _LENGTH_AND_UNIT.sub(r'="\1 \2"`', message))
