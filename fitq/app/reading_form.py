"""The menus of the Data tab: what each offers, and the reading options that the choices make."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fitq.app.messages import Options, Reading
from fitq.app.wording import LABELS, NO_COLUMN, Remedy

TIMES = ("arrival", "service", "removal", "end", "event_time")  # each may take a second column
COLUMNS = ("priority", "wait", "id", "event")
SETTINGS = ("date_order", "time_unit", "missing", "encoding", "no_header")  # alike for any file
CONTROLS = (*TIMES, *(f"{name}_clock" for name in TIMES), *COLUMNS, *SETTINGS, "sheet")
ROW_OPTIONS = ("removed_if", "waiting_if", "skip_if", "where")

AUTOMATIC = "Find it for me"
_MAY_BE_ABSENT = ("service", "removal", "priority")
_NEVER_FOUND = ("end", "id", "event")


@dataclass(frozen=True)
class RowRule:
    option: str
    clauses: tuple[tuple[str, str], ...]  # a row must have each of these columns and values

    def __str__(self) -> str:
        parts = (f"{column} is {value or 'blank'}" for column, value in self.clauses)
        return f"{LABELS[self.option]}: {' and '.join(parts) or NO_COLUMN}"


def _conditions(rules: list[RowRule]) -> object:
    """Rules as the reader takes them. COLUMN=VALUE would be misread if either had an = in it."""
    clauses = [clause for rule in rules for clause in rule.clauses]
    if all(len(rule.clauses) == 1 for rule in rules) and any("=" in "".join(x) for x in clauses):
        return {name: [x for column, x in clauses if column == name] for name, _ in clauses}
    return [" & ".join(map("=".join, rule.clauses)) or "none" for rule in rules]


@dataclass(frozen=True)
class ReadingForm:
    chosen: Mapping[str, str] = field(default_factory=dict)  # by control; none is blank
    classes: tuple[str, ...] = ()
    rules: tuple[RowRule, ...] = ()

    def options(self) -> Options:
        """The arguments of `fitq.read`."""
        chosen = self.chosen
        options: dict[str, object] = {
            x: chosen[x] for x in (*COLUMNS, *SETTINGS, "sheet") if x in chosen
        }
        for name in TIMES:
            columns = [chosen[x] for x in (name, f"{name}_clock") if x in chosen]
            if columns and (name != "event_time" or "event" in chosen):
                options[name] = columns if columns[1:] and columns[0] != "none" else columns[0]
        if "missing" in chosen:
            options["missing"] = [x.strip() for x in chosen["missing"].split(";") if x.strip()]
        if "no_header" in chosen:
            options["no_header"] = True
        if self.classes:
            options["classes"] = list(self.classes)
        for name in ROW_OPTIONS:
            if rules := [each for each in self.rules if each.option == name]:
                options[name] = _conditions(rules)
        return options

    def with_choice(self, name: str, value: str) -> "ReadingForm":
        """The form once a control has changed, without the choices that this makes meaningless."""
        chosen = {key: x for key, x in {**self.chosen, name: value}.items() if x}
        if name in ("sheet", "no_header"):  # the columns are now different ones
            return ReadingForm(chosen)
        return replace(self, chosen=chosen, classes=() if name == "priority" else self.classes)

    def with_remedy(self, remedy: Remedy, reading: Reading) -> "ReadingForm":
        """The form as a message suggests, or unchanged if the menus could not show that."""
        name, values = remedy.option, remedy.values
        if name == "classes":
            order = values if values[1:] else tuple(x.strip() for x in values[0].split(","))
            is_an_order = sorted(order) == sorted(self.class_order(reading))
            return replace(self, classes=order) if is_an_order else self
        if name in ROW_OPTIONS:
            offered = {
                f"{column.name}={x}".casefold(): ((column.name, x),)
                for column in reading.columns
                for x in column.values
            } | ({"none": ()} if name == "waiting_if" else {})
            rules = (
                RowRule(name, offered[x.casefold()]) for x in values if x.casefold() in offered
            )
            return replace(self, rules=tuple(dict.fromkeys((*self.rules, *rules))))
        if name not in CONTROLS:
            return self
        if name == "missing":
            earlier = [x.strip() for x in self.chosen.get(name, "").split(";") if x.strip()]
            values = ("; ".join(dict.fromkeys((*earlier, *values))),)
        form = self.with_choice(name, values[0])
        if name in TIMES:
            form = form.with_choice(f"{name}_clock", "".join(values[1:]))
        return form if form == form.offered(reading) else self

    def offered(self, reading: Reading) -> "ReadingForm":
        """The form without any choice that its menu no longer has."""
        if not reading.columns:
            return self
        menus = self.menus(reading)
        return replace(
            self, chosen={k: x for k, x in self.chosen.items() if x in menus.get(k, (x,))}
        )

    def menus(self, reading: Reading) -> dict[str, dict[str, str]]:
        """The choices of each menu that depends on the file. One with none is hidden."""
        columns = {each.name: each.name for each in reading.columns}
        events = {x: x for x in reading.values_of(self.chosen.get("event", "")) if x}
        menus = {}
        for name in (*TIMES, *COLUMNS):
            names_events = "event" in self.chosen and name in TIMES and name != "event_time"
            first = {"": "None" if name in _NEVER_FOUND else AUTOMATIC}
            absent = {"none": NO_COLUMN} if name in _MAY_BE_ABSENT else {}
            menus[name] = first | absent | (events if names_events else columns)
            if name in TIMES:
                clocks = {
                    each.name: each.name
                    for each in reading.columns
                    if each.holds in ("clocks", "spans", "numbers")
                    and each.name != self.chosen.get(name)
                }
                is_offered = clocks and not names_events and self.chosen.get(name) in columns
                menus[f"{name}_clock"] = {"": "In the same column"} | clocks if is_offered else {}
        sheets = {name: name for name in reading.sheets}
        return menus | {"sheet": {"": AUTOMATIC} | sheets if sheets else {}}

    def found(self, reading: Reading) -> dict[str, str]:
        """The first choice of each menu of columns, saying what the reader found by itself."""
        texts = {}
        for name in (each for each in (*TIMES, *COLUMNS) if each not in _NEVER_FOUND):
            columns = " and ".join(reading.roles.get(name, ()))
            texts[name] = f"Found: {columns}" if columns else "None found"
            if reading.problem or name in self.chosen:
                texts[name] = AUTOMATIC
        return texts

    def class_order(self, reading: Reading) -> tuple[str, ...]:
        """The classes as they were read, or as the priority column has them if they were not."""
        if not reading.problem:
            return reading.classes
        values = reading.values_of(self.chosen.get("priority", ""))
        return tuple(dict.fromkeys(each for each in (*self.classes, *values) if each))
