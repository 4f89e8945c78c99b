"""What a child process does: read files, call a job, and make a page or a file of the result.

The server imports this module to name the methods, so each imports what it needs when it runs.
Every request is complete in itself, since a child may be replaced at any time.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fitq
from fitq.app.messages import (
    Column,
    Contents,
    Files,
    LaterExport,
    Options,
    Reading,
    Redrawn,
    Reopened,
    Report,
    Request,
    Source,
    StoredModel,
    StudyList,
)
from fitq.app.several_files import each_file, files_at_fault
from fitq.app.wording import in_plain_words
from fitq.errors import InputError

if TYPE_CHECKING:
    from fitq.app.what_if import WhatIf
    from fitq.records.totals import Totals
    from fitq.records.waiting_list import WaitingList
    from fitq.reporting.page import Page
    from fitq.study import Study

NEEDS_ITS_FILE = "data_needed"
_LAYOUT_OPTIONS = ("sheet", "encoding", "no_header", "per_file")


class Work:
    """The store, and the last of each thing that is slow to make."""

    def __init__(self, storage: str | None, progress: Callable[[str, int, int], None]) -> None:
        from fitq.storage.store import usual_storage

        self._storage, self._progress = storage or usual_storage(), progress
        self._last: dict[object, tuple[object, Any]] = {}

    def prepare(self) -> None:
        """Import what the first page will need, while the user is still choosing a file."""
        import matplotlib.figure  # noqa: F401

        import fitq.api.studies  # noqa: F401
        import fitq.reading.reader  # noqa: F401

    def read(self, source: Source) -> Reading:
        from fitq.records.totals import Totals

        paths, whole = source.files.paths, self._contents(source)
        reading = Reading(source, whole.columns, (whole,))
        if paths[1:]:  # the reader adds a column of each row's file, for rules on rows
            is_taken = any(each.name.casefold() == "file" for each in whole.columns)
            file = Column("source file" if is_taken else "file", "files", source.files.names)
            reading = Reading(
                source, (*whole.columns, file), tuple(map(self._contents, each_file(source)))
            )
        try:
            page, records = self._described(source)
        except InputError as error:
            at_fault = files_at_fault(source, error.diagnostic) if paths[1:] else ()
            return replace(reading, problem=error.diagnostic, at_fault=at_fault)
        return replace(
            reading,
            warnings=tuple(each for each in page.summary.diagnostics if each.serious),
            html=_in_plain_words(page).fragment(),
            roles={k: (x,) if isinstance(x, str) else tuple(x) for k, x in records.columns.items()},
            classes=() if isinstance(records, Totals) else records.classes,
            time_unit=records.time_unit,
            is_totals=isinstance(records, Totals),
        )

    def reading_page(self, source: Source) -> bytes:
        return _in_plain_words(self._described(source)[0]).document()

    def run(self, requests: tuple[Request, ...]) -> tuple[Report, ...]:
        reports = []
        for request in requests:
            study = self._study(request)
            self._last["study"] = ((study.name, request.files), study)  # its model is ready to use
            reports.append(self._report(study, request.files, has_model=True))
            if reports[-1].follows_sliders:
                self.prepare_for_sliders(study.name, request.files)
        return tuple(reports)

    def ranked(self, name: str, source: Source, options: Options) -> bytes:
        """A workbook of those who are waiting, in the order of a stored rule."""
        from fitq.api.rank import rank_with_diagnostics
        from fitq.jobs.rank.options import RankOptions

        study, paths = fitq.load(name, self._storage), source.files.to_read()
        ranked = rank_with_diagnostics(paths, study, RankOptions(**options), source.reading)
        return ranked.workbook(name, in_plain_words)

    def prepare_for_sliders(self, name: str, files: Files | None) -> None:
        """Do all that a slider's first move would wait for."""
        self._what_if(name, files)

    def what_if(
        self, name: str, files: Files | None, factors: tuple[float, ...], *, is_first: bool
    ) -> Redrawn | None:
        """One step of a stored forecast with another capacity and demand. Nothing is stored."""
        drawn = self._what_if(name, files).step(factors, is_first)
        return drawn and Redrawn(_in_plain_words(drawn[0]).fragment(), drawn[1])

    def studies(self) -> StudyList:
        from fitq.app.stored import study_list

        return study_list(self._storage)

    def delete(self, name: str) -> None:
        from fitq.api.studies import delete

        delete(name, self._storage)

    def report(self, name: str) -> Report:
        return self._report(fitq.load(name, self._storage), None, has_model=False)

    def reopen(self, name: str, candidates: tuple[Files, ...]) -> Reopened:
        """A study whose records, if it needs any, are where it says or are among some files."""
        study = fitq.load(name, self._storage)
        if study.job == "calibrate" and study.finished and "by" not in study.options:
            report = self._report(study, None, has_model=True)  # its department needs no records
            return Reopened(report, Request(study.job, StoredModel.of(study.model)), None)
        for files in _places(study, candidates):
            try:
                request = self._request(study, files)
                break
            except InputError:
                if files is None:  # it has no records, so another file would not help
                    raise
        else:
            raise InputError("This study needs its records.", code=NEEDS_ITS_FILE)
        if files:
            study = fitq.load(name, self._storage, data=files.to_read())
        reading = self.read(request.origin) if isinstance(request.origin, Source) else None
        return Reopened(self._report(study, files, has_model=True), request, reading)

    def export(self, name: str, ending: str) -> bytes:
        study = fitq.load(name, self._storage).reworded(in_plain_words)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"study.{ending}"
            if ending == "html":
                study.report(path)
            else:
                study.export(path, repeat=True, bare_names=True)
            return path.read_bytes()

    def _kept(self, kind: object, key: object, make: Callable[[], Any]) -> Any:
        if kind not in self._last or self._last[kind][0] != key:
            self._last[kind] = (key, make())
        return self._last[kind][1]

    def _contents(self, source: Source) -> Contents:
        from fitq.reading.preview import preview

        def contents() -> Contents:
            found = preview(paths, **layout)
            return Contents(
                found.sheets, tuple(Column(x.name, x.holds, x.values) for x in found.columns)
            )

        paths = source.files.paths
        layout = {name: x for name, x in source.reading.items() if name in _LAYOUT_OPTIONS}
        kept: Contents = self._kept(source.files.names, (paths, layout), contents)
        return kept

    def _records(self, source: Source) -> "WaitingList | Totals":
        read = partial(fitq.read, source.files.to_read(), **source.reading)
        records: WaitingList | Totals = self._kept("records", source, read)
        return records

    def _described(self, source: Source) -> "tuple[Page, WaitingList | Totals]":
        """The page of the Data tab, and the list, or the first of several."""
        from fitq.jobs.describe import described
        from fitq.jobs.groups import Groups
        from fitq.jobs.records_source import RecordsSource
        from fitq.reporting.records_page import records_page

        if not source.by:
            return records_page(records := self._records(source)), records
        groups = Groups.read(RecordsSource(source.files.to_read(), source.reading), source.by)
        return described(groups)[0], groups.first

    def _what_if(self, name: str, files: Files | None) -> "WhatIf":
        from fitq.app.what_if import WhatIf

        load = partial(fitq.load, name, self._storage, data=files and files.to_read())
        study = self._kept("study", (name, files), load)
        kept: WhatIf = self._kept("what-if", study, lambda: WhatIf(study))
        return kept

    def _study(self, request: Request) -> "Study":
        from fitq.jobs.registry import JOBS

        subject, options = request.subject, dict(request.options)
        given: Any
        match subject:
            case Source(by=()):
                given = self._records(subject)
            case Source(files, reading, by):
                given = files.to_read()
                options |= {"reading": reading, "by": list(by) if by[1:] else by[0]}
            case StoredModel():
                given = _built(subject).replace(request.changes)
            case LaterExport(name, files):
                given, options["file"] = fitq.load(name, self._storage), files.to_read()
            case Request() if JOBS[request.job].subject == "study":
                given = self._study(subject)
            case Request():
                given = self._study(subject).model.replace(request.changes)
        run = {"name": request.name, "storage": self._storage, "progress": self._progress}
        study: Study = getattr(fitq, request.job)(given, **options, **run)
        return study

    def _request(self, study: "Study", files: Files | None) -> Request:
        """The request that made a study. It is refused unless the files hold its records."""
        from fitq.app.stored import arguments_of, basis_of, reading_of
        from fitq.jobs.records_source import RecordsSource
        from fitq.jobs.registry import JOBS

        kind, settings, options = JOBS[study.job], study.settings["model"], arguments_of(study)
        subject: Source | StoredModel | LaterExport | Request
        if kind.subject == "model":
            subject = StoredModel.of(_built(StoredModel(settings, files)), files)
        elif files and study.job == "track":
            subject = LaterExport(basis_of(study.name, self._storage), files)
        elif kind.subject == "study":
            subject = self._request(
                fitq.load(basis_of(study.name, self._storage), self._storage), files
            )
        else:
            assert files is not None
            records = RecordsSource(files.to_read(), reading_of(study))
            job = kind.plan(records, kind.options(**options), study.seed)
            if job.settings["model"]["timeline"]["hash"] != settings["timeline"]["hash"]:
                raise InputError("These are other records.", code=NEEDS_ITS_FILE)
            by = options.pop("by", ())
            subject = Source(files, records.reading, (by,) if isinstance(by, str) else tuple(by))
        seed = {"seed": study.seed} if study.seed else {}
        return Request(study.job, subject, options | seed, name=study.name)

    def _report(self, study: "Study", files: Files | None, *, has_model: bool) -> Report:
        page = replace(study.reworded(in_plain_words).page(), command="")
        model = None
        if has_model and study.finished and "by" not in study.options:
            with suppress(InputError):  # a plan has no model
                is_on_records = "timeline" in study.model.settings()
                model = StoredModel.of(study.model, files if is_on_records else None)
                model = replace(model, draws=study.typed_result.draws)
        if model and model.kind == "replay" and study.job == "fit":
            model = _as_fitted(model, study)
        return Report(
            *(study.name, study.job, page.summary.title, "".join(page.summary.answer[:1])),
            html=page.fragment(),
            formats=("html", "xlsx", *(["toml"] if ".toml" in study.formats else [])),
            file_names=tuple(Path(path).name for path in study.data_files),
            files=files,
            model=model,
            factors=tuple(study.options.get(name, 1.0) for name in ("capacity", "demand")),
        )


def _in_plain_words(page: "Page") -> "Page":
    return replace(page, summary=page.summary.reworded(in_plain_words))


def _as_fitted(model: StoredModel, study: "Study") -> StoredModel:
    """Without the classes that no patient arrives in, and the parameters that were not fitted."""
    classes = model.classes[: len(study.result["data"]["classes"]) or 1]
    kept = {k: x for k, x in model.parameters.items() if k in (*study.parameters, "capacity")}
    return replace(model, classes=classes, parameters=kept)


def _built(model: StoredModel) -> Any:
    from fitq.models.registry import rebuild_model

    return rebuild_model(model.settings, model.files and model.files.to_read())


def _places(study: "Study", candidates: tuple[Files, ...]) -> Iterator[Files | None]:
    """Where a study's records may be, with the files in the order in which it read them."""
    if "timeline" not in study.settings["model"]:
        yield None
        return
    paths = tuple(map(Path, study.data_files))
    if paths and all(path.is_absolute() for path in paths):
        yield Files(paths)
    places = {path.name: place for place, path in enumerate(paths)}
    for files in candidates:
        yield replace(files, paths=tuple(sorted(files.paths, key=lambda x: places.get(x.name, 0))))
