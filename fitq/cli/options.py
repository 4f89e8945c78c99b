"""The options that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from fitq.errors import InputError


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def column(text: str) -> Any:
    return option(text, "COLUMN")


Text = str | None
Texts = list[str] | None

File = Annotated[str, typer.Argument(help="CSV, Excel, ODS or Parquet; - reads standard input.")]
Arrival = Annotated[Texts, column("When each patient joined. Give twice for a date and a time.")]
Service = Annotated[Texts, column("When service started. Give twice for a date and a time.")]
Wait = Annotated[Text, column("The wait, in place of a service column.")]
Priority = Annotated[Text, column("Each patient's class, or none.")]
Classes = Annotated[Text, option("The classes, most urgent first.", "A,B,C")]
Removal = Annotated[Texts, column("When an unserved patient left the list, or none.")]
RemovedIf = Annotated[Texts, option("Rows that were removed, never served.", "COLUMN=VALUE")]
Where = Annotated[Texts, option("Read only these rows.", "COLUMN=VALUE")]
Missing = Annotated[Texts, option("Another way that the file writes a missing value.", "TEXT")]
DateOrder = Annotated[Text, option("dmy, mdy or ymd.", "ORDER")]
TimeUnit = Annotated[Text, option("seconds, minutes, hours, days or weeks.", "UNIT")]
Sheet = Annotated[Text, option("The workbook's sheet.", "NAME")]
Encoding = Annotated[Text, option("The text's encoding.", "NAME")]
Id = Annotated[Text, option("Keep one row for each value of this column.", "COLUMN", "--id")]
READING = (
    *("arrival", "service", "wait", "priority", "classes", "removal", "removed_if", "where"),
    *("missing", "date_order", "time_unit", "sheet", "encoding", "id"),
)

StudyName = Annotated[str, typer.Argument(help="The study's name, as `fitq list` shows it.")]
Name = Annotated[Text, option("The study's name. By default it comes from the job.", "TEXT")]
Storage = Annotated[
    Text, option("A file or postgresql:// URL; else FITQ_STORAGE, or fitq.db.", "PLACE")
]
Seed = Annotated[int | None, option("Seeds every random number; 0 unless given.", "N")]
Workers = Annotated[int | None, option("How many cores to use; all unless given.", "N")]
Cluster = Annotated[Text, option("The address of a Dask scheduler to run on.", "ADDRESS")]
Report = Annotated[Path | None, option("Also write the study as a web page.", "PAGE.html")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


def chosen(given: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Those of some options that the user gave."""
    return {name: given[name] for name in names if given[name] not in (None, [], ())}


def assignments(flag: str, texts: Texts) -> dict[str, Any]:
    """NAME=VALUE pairs. A value is read as TOML where it can be, and is otherwise text."""
    found = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{flag} {text} has no value: write it as NAME=VALUE.")
        found[name] = value_of(value)
    return found


def ranges(texts: Texts) -> dict[str, Any]:
    """NAME, or NAME=LOW:HIGH."""
    found: dict[str, Any] = {}
    for text in texts or ():
        name, sign, span = (part.strip() for part in text.partition("="))
        ends = tuple(value_of(end) for end in span.split(":"))
        if sign and (len(ends) != 2 or not all(isinstance(end, int | float) for end in ends)):
            raise InputError(
                f"--vary {text} is not a range: write {name}=LOW:HIGH, or {name} alone."
            )
        found[name] = ends if sign else None
    return found


def value_of(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no .5
        except ValueError:
            return text
