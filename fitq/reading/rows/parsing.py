"""Tables are parsed into rows: the columns are chosen, and then each is read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError, listed
from fitq.numerics.arrays import Flags
from fitq.reading import headers
from fitq.reading.columns import files
from fitq.reading.columns.covariates import covariate_columns
from fitq.reading.columns.event_columns import event_log_refusal, names_an_event
from fitq.reading.columns.named import is_switched_off
from fitq.reading.columns.priorities import read_priorities
from fitq.reading.columns.profiles import Profiles
from fitq.reading.columns.time_columns import choose_columns
from fitq.reading.datetimes.joining import Part, joined_times
from fitq.reading.datetimes.stamps import TimeColumns
from fitq.reading.formats.stacking import by_layout, stacked, with_file_column
from fitq.reading.log import ReadingLog, one_or_list
from fitq.reading.rows.conditions import selected
from fitq.reading.rows.event_log import patients_of
from fitq.reading.rows.identifiers import likeliest_identifier, likely_identifiers, patient_codes
from fitq.reading.rows.outcomes import read_marks
from fitq.reading.rows.parsed import ParsedRows
from fitq.reading.rows.repeats import identical_rows
from fitq.reading.settings import Settings
from fitq.reading.table import Table


@dataclass(frozen=True)
class Parsed:
    rows: ParsedRows
    time_unit: str | None  # if it was stated
    has_one_layout: bool  # so that `rows.roles` names the columns of every file


def parse(tables: Sequence[Table], settings: Settings, may_lack: bool, log: ReadingLog) -> Parsed:
    """The rows that the conditions keep. `may_lack` allows a list with no outcomes yet."""
    layouts = by_layout(tables)
    renamed = files.renamed_columns(layouts, settings) if len(layouts) > 1 else [{}]
    whole = with_file_column(stacked(layouts, renamed))
    settings = _with_exported(settings, whole)
    if may_lack:
        settings = _without_absent(settings, whole, log)
    needed = [("where", name) for name, _ in settings.where] + [("id", settings.id or "")]
    files.check_shared(layouts, renamed, [(role, name) for role, name in needed if name], log)

    roles: dict[str, str | list[str]] = {}
    lacks_id = None
    if settings.event:
        patients = patients_of(whole, settings, may_lack, log)
        whole, settings, roles = patients.table, patients.settings, patients.roles
        keep = selected(whole, settings, log)
        parts, lacks_id = [Part(whole, keep, patients.columns)], patients.lacks_id[keep]
    else:
        keep = selected(whole, settings, log)
        parts = _parts(layouts, whole, keep, settings, may_lack, log)
    table = whole.keep(keep)
    times = joined_times(parts, settings, log)
    columns = _merged([part.columns for part in parts], whole)
    roles = roles or {role: one_or_list(list(x)) for role, x in vars(columns).items() if x}

    used = {whole.match(name) or name for part in parts for name in part.columns.used}
    priorities = read_priorities(table, Profiles(table, settings), used, settings, log)
    covariates = covariate_columns(table, settings)
    described = [("priority", priorities.header), *(("covariates", x.header) for x in covariates)]
    files.check_shared(layouts, renamed, [(role, name) for role, name in described if name], log)
    used |= {name for _, name in described if name} | {whole.file_column or ""}
    marks = read_marks(whole, keep, times, columns, used, settings, log)
    if times.derived == "service" and not settings.waiting_if and settings.reads_status:
        _warn_of_waiting_files(table, ~marks.unserved & times.from_wait, log)

    arrival = times.arrival.values
    id_column = table.find(settings.id, "id") if settings.id else None
    if settings.event:
        identifiers = {}
    elif id_column:
        identifiers = {id_column: patient_codes(table, id_column, arrival)}
    else:
        identifiers = likely_identifiers(table, used, arrival)
    if priorities.header:
        roles["priority"] = priorities.header
    if id_column:
        roles["id"] = id_column
    if covariates:
        roles["covariates"] = [each.header for each in covariates]
    is_unique = any(np.bincount(codes).max() == 1 for codes in identifiers.values())
    rows = ParsedRows(
        table=table,
        columns=columns,
        roles=roles,
        times=times,
        priorities=priorities,
        covariates=covariates,
        missing=settings.missing,
        marks=marks,
        lacks_id=np.zeros(len(table), bool) if lacks_id is None else lacks_id,
        id_column=id_column or likeliest_identifier(identifiers),
        identifiers=identifiers,
        one_row_each=bool(id_column and not settings.event),
        copies=None if id_column or is_unique else identical_rows(table, arrival),
    )
    own_unit = None if columns.arrival or columns.service else times.wait_unit
    return Parsed(rows, settings.time_unit or own_unit, len(parts) == 1)


def _parts(
    layouts: Sequence[Table],
    whole: Table,
    keep: Flags,
    settings: Settings,
    may_lack: bool,
    log: ReadingLog,
) -> list[Part]:
    if len(layouts) == 1 and not may_lack:
        return [Part(whole, keep, _columns(whole.keep(keep), settings, log))]
    chosen = files.columns_of_each(layouts, settings, may_lack, log)
    masks = np.split(keep, np.cumsum([len(table) for table in layouts])[:-1])
    return [Part(*each) for each in zip(layouts, masks, chosen, strict=True)]


def _columns(table: Table, settings: Settings, log: ReadingLog) -> TimeColumns:
    """The columns of one table, unless it is an event log."""
    profiles = Profiles(table, settings)
    try:
        columns = choose_columns(table, profiles, settings, log)
    except InputError as error:
        is_likely = error.code == "columns_not_found" or names_an_event(table, profiles, settings)
        raise event_log_refusal(table, profiles, settings, not is_likely) or error from None
    # The start and the end of each event would pass for an arrival and a service.
    is_vague = all(headers.service_score(name) < headers.LIKELY for name in columns.service)
    is_vague &= all(headers.arrival_score(name) < headers.PLAIN for name in columns.arrival)
    is_guessed = not (settings.arrival or settings.service or settings.wait)
    if is_vague and is_guessed and (refusal := event_log_refusal(table, profiles, settings, True)):
        raise refusal
    return columns


def _merged(each: Sequence[TimeColumns], whole: Table) -> TimeColumns:
    """For each role, the columns of the first layout that has any."""
    firsts = {
        role: next(filter(None, (getattr(columns, role) for columns in each)), ())
        for role in vars(each[0])
    }
    return TimeColumns(
        **{role: tuple(whole.match(x) or x for x in firsts[role]) for role in firsts}
    )


def _with_exported(settings: Settings, table: Table) -> Settings:
    """The settings, with what `WaitingList.to_frame` recorded for those that were not given."""
    if not (known := table.exported):
        return settings
    covariates = tuple(x for x in known.covariates if x.partition("=")[0] in table.headers)
    return replace(
        settings,
        time_unit=settings.time_unit or known.time_unit,
        end=settings.end or ((known.end,) if known.end and known.end in table.headers else ()),
        covariates=settings.covariates or covariates,
    )


def _without_absent(settings: Settings, table: Table, log: ReadingLog) -> Settings:
    """The settings that were made for another file, without the conditions that cannot apply."""

    def if_present(name: str | None) -> str | None:
        return name if name and (table.match(name) or is_switched_off(name, table)) else None

    present = {
        name: tuple(x for x in getattr(settings, name) if all(table.match(each) for each, _ in x))
        for name in ("removed_if", "waiting_if", "skip_if")
    }
    if absent := [name for name, _ in settings.where if not table.match(name)]:
        log.warn(
            "where_ignored",
            f"There is no column {listed(map(repr, dict.fromkeys(absent)))}, so {option('where')} "
            "was not applied to it: check that the file holds only the patients that you want.",
            serious=True,
        )
    return replace(
        settings,
        removed_if=present["removed_if"],
        waiting_if=present["waiting_if"],
        skip_if=present["skip_if"],
        where=tuple(clause for clause in settings.where if clause[0] not in absent),
        covariates=tuple(x for x in settings.covariates if table.match(x.partition("=")[0])),
        priority=if_present(settings.priority),
        id=if_present(settings.id),
        event=if_present(settings.event),
    )


def _warn_of_waiting_files(table: Table, is_served: Flags, log: ReadingLog) -> None:
    if not table.files:
        return
    with_served = files.files_of(table.keep(is_served))
    for name in set(files.named_as_waiting(table.files)) & set(with_served):
        log.warn(
            "wait_so_far",
            f"The rows of {name!r} were counted as served at the end of their waits. If they are "
            f"still waiting, give {option('waiting_if', f'{table.file_column}={name}')}.",
            serious=True,
        )
