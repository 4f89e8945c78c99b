"""The controls of the Data tab, and the arguments of `fitq.read` that they make."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from htmltools import tags

from fitq.app.forms.declared import Declared
from fitq.app.forms.form import TICKED, Form, Values, button, listed_values
from fitq.app.messages import Column, Contents, Files, Reading, Source
from fitq.app.wording import AUTOMATIC, NO_COLUMN, NamedOption, label_of, menu_of
from fitq.diagnostics import Diagnostic
from fitq.reading.limits import MOST_CLASSES
from fitq.reading.options import ReadOptions

ROW_OPTIONS = ("removed_if", "waiting_if", "skip_if", "where")
_TIMES = ("arrival", "service", "removal", "end", "event_time")  # a date, and then a time
_COLUMNS = (*_TIMES, "added", "priority", "wait", "id", "event")
_OF_ONE_FILE = ("arrival", "service", "removal", "priority", "end", "wait")
_PER_FILE = (*_OF_ONE_FILE, "sheet", "encoding")
_MAY_BE_EVENTS = ("arrival", "service", "removal", "end", "added", "stage_end")
_MAY_BE_ABSENT = ("service", "removal", "priority", "added", "stage_end")
_NEVER_FOUND = ("end", "added", "id", "event")
_HINTS = {
    "end": "Only needed to build a department.",
    "wait": "For a file with a wait in place of one of the dates.",
    "added": "For transfers, whose clock started before they joined this list.",
    "stage_end": "Such as the clinic before the theatre. Give the stages in order.",
    "by": "Such as the site or the specialty. Every tab then treats each as its own queue.",
    "id": "Each patient then counts once.",
    "event": "With a row for each event, the Columns menus list events.",
}
_FORMAT = Declared.rest_of(
    ReadOptions,
    (*_COLUMNS, *ROW_OPTIONS, "classes", "covariates", "stage_end", "sheet", "missing"),
)


@dataclass(frozen=True)
class RowRule:
    option: str
    clauses: tuple[tuple[str, str], ...]  # a row must have each of these columns and values

    def __str__(self) -> str:
        parts = (f"{column} is {value or 'blank'}" for column, value in self.clauses)
        return f"{label_of(self.option)}: {' and '.join(parts) or NO_COLUMN}"


def _conditions(rules: list[RowRule]) -> object:
    """Rules as the reader takes them. COLUMN=VALUE would be misread if either had an = in it."""
    clauses = [clause for rule in rules for clause in rule.clauses]
    if all(len(rule.clauses) == 1 for rule in rules) and any("=" in "".join(x) for x in clauses):
        return {name: [x for column, x in clauses if column == name] for name, _ in clauses}
    return [" & ".join(map("=".join, rule.clauses)) or "none" for rule in rules]


def problems_of(reading: Reading) -> tuple[Diagnostic, ...]:
    """A problem that only some files bring names them, and belongs beside their own controls."""
    names, problem = reading.source.files.names, reading.problem
    if problem and reading.at_fault:
        which = ", ".join(repr(names[k]) for k in reading.at_fault)
        problem = replace(problem, message=f"In {which}: {problem.message}")

    def beside_its_file(each: Diagnostic) -> Diagnostic:
        places = (k for k, name in enumerate(names) if each.message.startswith(f"In {name!r}"))
        own = [f"file.{k}.{option}" for k in places for option in each.options]
        return replace(each, options=(*own, *each.options))

    return tuple(map(beside_its_file, (problem,) if problem else reading.warnings))


def _names(columns: tuple[Column, ...]) -> dict[str, str]:
    return {each.name: each.name for each in columns}


def _several(text: str) -> list[str]:
    return [each.strip() for each in text.split(";") if each.strip()]


@dataclass(frozen=True)
class ReadingForm:
    """The choices so far. None is dropped when another changes: the reader says if they clash."""

    values: Mapping[str, str] = field(default_factory=dict)
    rules: tuple[RowRule, ...] = ()
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by the priority column
    found_priority: str = ""  # the column that the reader last found, for when it refuses

    @property
    def priority(self) -> str:
        return self.values.get("priority") or self.found_priority

    def after(self, reading: Reading) -> "ReadingForm":
        found = reading.roles.get("priority", ())
        return replace(self, found_priority=found[0]) if found else self

    def class_order(self, reading: Reading) -> tuple[str, ...]:
        """The classes in the order chosen, and then any others that the list has."""
        present = reading.values_of(self.priority) if reading.problem else reading.classes
        order = tuple(dict.fromkeys(filter(None, (*self.orders.get(self.priority, ()), *present))))
        return order if len(order) <= MOST_CLASSES else ()

    def with_order(self, order: tuple[str, ...]) -> "ReadingForm":
        return replace(self, orders={**self.orders, self.priority: order})

    def with_value(self, name: str, value: str, reading: Reading | None) -> "ReadingForm":
        if not (name.startswith("class.") and reading):
            return replace(self, values={**self.values, name: value})
        order, place = list(self.class_order(reading)), int(name.partition(".")[2])
        if value in order and place < len(order):
            order[order.index(value)], order[place] = order[place], value
        return self.with_order(tuple(order))

    def with_rule(self, form: Form) -> "ReadingForm":
        """With the rule that the menus of rows spell out."""
        columns = [(form[f"row_column.{k}"], k) for k in (1, 2)]
        clauses = tuple((name, form[f"row_value.{k}.{name}"]) for name, k in columns if name)
        rules = (*self.rules, RowRule(form["row_option"], clauses)) if clauses else self.rules
        blanks = {f"row_column.{k}": "" for k in (1, 2)}
        return replace(self, values={**self.values, **blanks}, rules=tuple(dict.fromkeys(rules)))

    def with_remedy(self, remedy: NamedOption, reading: Reading) -> "ReadingForm":
        """The form as a message suggests, or unchanged if the menus could not show that."""
        name, values = remedy.option, remedy.values
        if name == "classes":
            order = values if values[1:] else tuple(x.strip() for x in values[0].split(","))
            is_an_order = sorted(order) == sorted(self.class_order(reading))
            return self.with_order(order) if is_an_order else self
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
        suggested = self._suggested(name, values, reading)
        if name in _PER_FILE and (files := reading.at_fault):
            suggested = {f"file.{k}.{key}": x for k in files for key, x in suggested.items()}
        elif name == "sheet" and reading.by_file[1:]:
            files = tuple(k for k, each in enumerate(reading.by_file) if values[0] in each.sheets)
            suggested = {f"file.{k}.sheet": values[0] for k in files}
        return replace(self, values={**self.values, **suggested})

    def _suggested(self, name: str, values: tuple[str, ...], reading: Reading) -> Values:
        columns = _names(reading.columns)
        if name == "missing":
            earlier = _several(self.values.get(name, ""))
            return {name: "; ".join(dict.fromkeys((*earlier, *values)))}
        if name in ("stage_end", "by") and set(values) <= set(
            self._choices(name, reading, columns)
        ):
            return listed_values(name, values)
        if name in _COLUMNS and set(values) <= set(self._choices(name, reading, columns)):
            return {name: values[0], f"{name}_clock": "".join(values[1:])}
        if name in _FORMAT.names and _FORMAT.flags[name].type is bool:
            return {name: TICKED}
        sheets = {sheet for each in reading.by_file for sheet in each.sheets}
        return (
            {name: values[0]} if values[0] in (sheets if name == "sheet" else menu_of(name)) else {}
        )

    def _choices(self, name: str, reading: Reading, columns: dict[str, str]) -> dict[str, str]:
        """The columns, or in an event log the events, that can play a role."""
        if self.values.get("event") and name in _MAY_BE_EVENTS:
            columns = {x: x for x in reading.values_of(self.values["event"]) if x}
        return ({"none": NO_COLUMN} if name in _MAY_BE_ABSENT else {}) | columns

    def _column(self, form: Form, name: str, reading: Reading, file: int | None = None) -> None:
        """The menu of one role, for all the files or for one of them."""
        key, label = name, label_of(name)
        first, columns = "None" if name in _NEVER_FOUND else AUTOMATIC, reading.columns
        if file is not None:
            key, label = f"file.{file}.{name}", f"{label} in {reading.source.files.names[file]}"
            first, columns = "As for all the files", reading.by_file[file].columns
        elif not (reading.problem or self.values.get(name) or name in _NEVER_FOUND):
            found = " and ".join(reading.roles.get(name, ()))
            first = f"Found: {found}" if found else "None found"
        with form.settles(key, hint=_HINTS.get(key, "")):
            choices = self._choices(name, reading, _names(columns))
            chosen = form.menu(key, {"": first} | choices, label)
            clocks = [x for x in columns if x.holds in ("clocks", "spans", "numbers")]
            others = {x.name: x.name for x in clocks if x.name != chosen}
            if name in _TIMES and chosen in _names(columns) and others:
                same = {"": "In the same column"}
                others["none"] = "Ignore it, and count whole days"
                form.menu(f"{key}_clock", same | others, f"{label}: time of day")

    def lay_out(self, form: Form, reading: Reading) -> None:
        """A table of totals has no columns to choose, and no classes."""
        if not reading.is_totals:
            self._patients(form, reading)
        with form.section("Outcomes, and rows to leave out"), form.settles(*ROW_OPTIONS):
            self._rows(form, reading)
        with form.section("Several lists in one file"):
            form.menus("by", _names(reading.columns), hint=_HINTS["by"])
        if reading.by_file[1:]:
            self._files(form, reading)
        with form.section("Dates and file format"):
            if len(reading.by_file) == 1:
                _sheet(form, "sheet", label_of("sheet"), reading.by_file[0])
            hint = "Put ; between them."
            form.text("missing", example="0:00:00; unknown", hint=hint, waits_for_enter=True)
            _FORMAT.lay_out(form, reading)
        if not reading.is_totals:
            self._pathways(form, reading)

    def _patients(self, form: Form, reading: Reading) -> None:
        with form.section("Columns", is_open=True):
            for name in _OF_ONE_FILE:
                self._column(form, name, reading)
        with form.section(label_of("classes")), form.settles("classes"):
            order = self.class_order(reading)
            for place, label in enumerate(order):
                title = f"Then (place {place + 1})" if place else "Most urgent"
                form.menu(f"class.{place}", {x: x for x in sorted(order)}, title, default=label)
            if order:
                form.button("confirm_classes", "Confirm the order above")
            else:
                form.hint("There are no classes: choose a Priority column.")

    def _pathways(self, form: Form, reading: Reading) -> None:
        with form.section("Transfers and stages"):
            self._column(form, "added", reading)
            stages = self._choices("stage_end", reading, _names(reading.columns))
            form.menus("stage_end", stages, hint=_HINTS["stage_end"])
        with form.section("Several rows for each patient"):
            for name in ("id", "event", "event_time"):
                self._column(form, name, reading)

    def _files(self, form: Form, reading: Reading) -> None:
        with form.section("Settings for one file"):
            for place, name in enumerate(reading.source.files.names):
                with form.section(name), form.settles("sheet", "per_file"):
                    _sheet(form, f"file.{place}.sheet", f"Sheet of {name}", reading.by_file[place])
                    for role in _OF_ONE_FILE:
                        self._column(form, role, reading, place)
                    encodings = menu_of("encoding") | {"": "As for all the files"}
                    form.menu(f"file.{place}.encoding", encodings, f"Text encoding of {name}")

    def _rows(self, form: Form, reading: Reading) -> None:
        lines = []
        for text in map(str, self.rules):
            undo = button("remove_rule", "Undo", value=text, style="link")
            undo.attrs.update(aria_label=f"Undo {text}")
            lines.append(tags.li(tags.span(text), undo))
        form.add(tags.ul(*lines, class_="rules"))
        for k, label in ((1, "Rows where"), (2, "and (optional)")):
            with form.pair():
                column = form.menu(f"row_column.{k}", {"": ""} | _names(reading.columns), label)
                if values := reading.values_of(column):
                    form.menu(f"row_value.{k}.{column}", {x: x or "(blank)" for x in values}, "is")
                else:
                    form.text(f"row_value.{k}.{column}", "is")
        last = self.values.get("row_option")  # which is no setting until it is added
        form.menu("row_option", {x: label_of(x) for x in ROW_OPTIONS}, "What to do", default=last)
        form.changes += len(self.rules)
        form.button("add_rule", "Add")

    def source(self, form: Form, files: Files) -> Source:
        """The files, with the arguments of `fitq.read` that the controls give."""
        options = _FORMAT.given(form) | dict(_columns(form, ""))
        if not form["event"]:
            options.pop("event_time", None)
        own = {name: dict(_columns(form, f"file.{k}.")) for k, name in enumerate(files.names)}
        more = {
            "missing": _several(form["missing"]),
            "stage_end": form.chosen("stage_end"),
            "classes": list(self.orders.get(self.priority, ())),
            "per_file": {name: each for name, each in own.items() if each},
        }
        for name in ROW_OPTIONS:
            if rules := [each for each in self.rules if each.option == name]:
                options[name] = _conditions(rules)
        options |= {name: each for name, each in more.items() if each}
        return Source(files, options, tuple(dict.fromkeys(form.chosen("by"))))


def _sheet(form: Form, key: str, label: str, contents: Contents) -> None:
    if contents.sheets:
        form.menu(key, {"": AUTOMATIC} | {each: each for each in contents.sheets}, label)


def _columns(form: Form, prefix: str) -> Iterator[tuple[str, object]]:
    for name in (*_COLUMNS, "sheet", "encoding"):
        if column := form[prefix + name]:
            clock = form[f"{prefix}{name}_clock"]
            yield name, [column, clock] if clock else column
