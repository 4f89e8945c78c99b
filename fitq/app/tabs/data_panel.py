"""How the Data tab is laid out."""

from htmltools import Tag, TagChild, tags
from shiny import ui

from fitq.app import widgets as w
from fitq.app.messages import Reading
from fitq.app.reading_form import AUTOMATIC, ROW_OPTIONS
from fitq.app.wording import DATE_ORDERS, LABELS
from fitq.bundles import bundled
from fitq.reading.limits import MOST_CLASSES

_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16", "cp1252": "Western European"} | {
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
}
_CONTENTS = {"clocks": "times of day", "spans": "lengths of time"}


def examples() -> dict[str, str]:
    """Each bundled list, and the first sentence of its description."""
    notes = {path.stem: path.read_text("utf-8") for path in bundled("datasets").glob("*.md")}
    return {name: notes[name].split("\n\n")[1].partition(". ")[0] for name in sorted(notes)}


def _time(name: str, hint: str = "") -> Tag:
    clock = ui.input_select(f"{name}_clock", f"{LABELS[name]}: time of day", [])
    return w.settles(name, ui.input_select(name, LABELS[name], []), clock, hint=hint)


def _clause(number: int, label: str) -> Tag:
    return tags.div(
        ui.input_select(f"row_column_{number}", label, []),
        ui.input_select(f"row_value_{number}", "is", []),
        ui.input_text(f"row_text_{number}", "is"),
        class_="pair clause",
    )


def _corrections() -> list[TagChild]:
    places = [
        ui.input_select(f"class_{k}", f"Then (place {k + 1})" if k else "Most urgent", [])
        for k in range(MOST_CLASSES)
    ]
    return [
        w.section(
            "Columns",
            *(_time("arrival"), _time("service"), _time("removal"), w.menu("priority", {})),
            _time("end", "Only needed to build a department."),
            w.menu("wait", {}, hint="For a file with a wait in place of one of the dates."),
            is_open=True,
        ),
        w.section(
            LABELS["classes"],
            w.settles("classes", *places, w.button("confirm_classes", "Confirm the order above")),
            tags.p("There are no classes: choose a Priority column.", class_="hint no-classes"),
        ),
        w.section(
            "Outcomes, and rows to leave out",
            w.settles(
                " ".join(ROW_OPTIONS),
                ui.output_ui("row_rules"),
                *(_clause(1, "Rows where"), _clause(2, "and (optional)")),
                ui.input_select("row_option", "What to do", {x: LABELS[x] for x in ROW_OPTIONS}),
                w.button("add_rule", "Add"),
            ),
        ),
        w.section(
            "Dates and file format",
            w.menu("sheet", {}),
            w.menu("date_order", {"": AUTOMATIC} | DATE_ORDERS),
            w.menu("time_unit", {"": AUTOMATIC} | {x: x.capitalize() for x in _UNITS}),
            w.text_box("missing", example="0:00:00; unknown", hint="Put ; between them."),
            w.menu("encoding", {"": AUTOMATIC} | _ENCODINGS),
            w.tick_box("no_header"),
        ),
        w.section(
            "Several rows for each patient",
            w.menu("id", {}, hint="Each patient then counts once."),
            w.menu("event", {}, hint="With a row for each event, the Columns menus list events."),
            _time("event_time"),
        ),
    ]


def panel() -> Tag:
    offered = {"": "Choose…"} | {x: x.replace("-", " ").capitalize() for x in examples()}
    controls: list[TagChild] = [
        w.drop_zone("files", "Drop one or more files here"),
        ui.input_select("example", "Or try a synthetic example", offered),
        ui.panel_conditional("output.has_files == 'yes'", *_corrections()),
    ]
    return w.tab("Data", controls, ui.output_ui("data_result"))


def welcome() -> Tag:
    offered = [
        w.sender("example_card", name, tags.strong(name.replace("-", " ").capitalize()), text + ".")
        for name, text in examples().items()
    ]
    return w.introduction(
        "Start with your waiting list",
        "Drop in an export with a row for each patient: when they joined, when they were seen, and "
        "their priority if they have one. Include those who are still waiting. fitq finds the "
        "columns, and you can correct them.",
        tags.ul(
            tags.li(tags.strong("Rule"), " shows who is seen next, and who is passed over."),
            tags.li(tags.strong("Forecast"), " shows where the list is going, and how to recover."),
            tags.li(tags.strong("Targets"), " finds the roster that meets a standard."),
        ),
        tags.h2("No file to hand? Try a synthetic list"),
        tags.div(*offered, class_="cards"),
    )


def columns_table(reading: Reading) -> Tag:
    rows = [
        tags.tr(
            tags.th(each.name, scope="row"),
            tags.td(_CONTENTS.get(each.holds, each.holds)),
            tags.td(", ".join(each.values[:6]) + ", …" * (len(each.values) > 6)),
        )
        for each in reading.columns
    ]
    heading = tags.tr([tags.th(x, scope="col") for x in ("Column", "Holds", "Values, if few")])
    return tags.table(tags.caption("What is in it"), heading, *rows, class_="columns-found")
