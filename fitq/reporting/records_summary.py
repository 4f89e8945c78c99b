"""The summary of a waiting list, in words and tables."""

from fitq.records.summary import RecordsSummary
from fitq.reporting.formatting import format_number, plural
from fitq.reporting.summary import Summary, Table


def counts(data: RecordsSummary) -> str:
    """How many rows ended in each way."""
    return (
        f"{data.rows:,} rows: {data.served:,} served, {data.waiting:,} still waiting, "
        f"{data.removed:,} removed and {data.rejected:,} rejected."
    )


def how_it_was_read(data: RecordsSummary) -> list[str]:
    """The columns, the date format and the unit, and each choice that the reader made."""
    columns = [
        f"{role.replace('_', ' ')}: "
        + (name if isinstance(name, str) else (", " if role == "covariates" else " + ").join(name))
        for role, name in data.columns.items()
        if name
    ]
    lines = [f"Columns used. {'; '.join(columns)}."] if columns else []
    dates = f"Date format: {data.date_format}. " if data.date_format else ""
    lines.append(f"{dates}Tick: {data.tick_name}. Time unit: {data.time_unit or 'not stated'}.")
    return [*lines, *data.notes]


def records_summary(data: RecordsSummary) -> Summary:
    """What ``fitq describe`` shows."""
    unit = plural(data.time_unit)
    answer, tables = [counts(data)], []
    if data.served:
        mean, median, p90, longest, least, most = (
            format_number(value, 5)
            for value in (
                *(data.mean_wait, data.median_wait, data.p90_wait, data.max_wait),
                *(data.overtakes.min, data.overtakes.max),
            )
        )
        answer += [
            f"The served waited {mean} {unit} on average (median {median}, 90th percentile {p90}, "
            f"longest {longest}).",
            f"Overtakes run from {least} to {most} places. Positive is bumped up: served earlier "
            "than the order of arrival.",
        ]
        bumped = {"bumped up or level": data.bumped_up, "bumped down": data.bumped_down}
        rows = [
            [title, format_number(x.count), format_number(x.mean_wait, 5)]
            for title, x in bumped.items()
        ]
        tables.append(Table("Who was bumped", ["", "patients", f"mean wait ({unit})"], rows))
    if data.classes:
        header = ["class", "rows", "served", "waiting", "removed"]
        header += [f"mean wait ({unit})", "median wait"]
        rows = [[format_number(value, 5) for value in vars(each).values()] for each in data.classes]
        tables.append(Table("By class, most urgent first", header, rows))
    return Summary(answer, tables, data.diagnostics, how_it_was_read(data))
