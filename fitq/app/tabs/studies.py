"""The Studies tab: reopen a stored study, download it, or carry on from it."""

from datetime import datetime
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive, render, ui

from fitq.app import uploads
from fitq.app import widgets as w
from fitq.app.messages import Files, Report, StudyLine, StudyList
from fitq.app.work import NEEDS_ITS_FILE, Work
from fitq.app.workspace import Task, Workspace

_JOBS = {"fit": "Rule", "calibrate": "Department", "staff": "Roster", "tune": "Tuning"}


def panel() -> Tag:
    controls: list[TagChild] = [ui.output_ui("study_menu")]
    results = (ui.output_ui("study_file_request"), ui.output_ui("studies_result"))
    return w.tab("Studies", controls, *results)


def _line(study: StudyLine) -> Tag:
    try:
        made = f"{datetime.fromisoformat(study.created).astimezone():%d %b %Y, %H:%M}"
    except ValueError:
        made = ""
    state = "" if study.state == "finished" else f" ({study.state})"
    kind = _JOBS.get(study.job, study.job.capitalize())
    return tags.span(tags.strong(kind + state), f" {made}", tags.small(study.name))


def connect(space: Workspace) -> None:
    input = space.input
    listing = Task[StudyList](space, space.pages, None)
    opened = Task[Report](space, space.pages, "studies")
    with_records = Task[Report](space, space.pages, "studies")
    given: list[Files] = []  # uploaded on this tab
    w.offer_downloads(space, "studies", opened)

    @reactive.effect
    def _list() -> None:
        if input.tab() == "studies":
            listing.start("", Work.studies)

    @render.ui
    def study_menu() -> TagChild:
        found, problem = listing.answer(), listing.problem()
        if problem:
            return w.refusal(problem, "The studies cannot be listed")
        if found is None:
            return tags.p("Looking…")
        store = tags.p(f"Studies are kept in {found.store}", class_="hint store")
        if not found.studies:
            return TagList(tags.p("There are no stored studies yet."), store)
        with reactive.isolate():
            selected = input.study() if "study" in input else None
        choices = {each.name: _line(each) for each in found.studies}
        label = "Stored studies, newest first"
        return TagList(ui.input_radio_buttons("study", label, choices, selected=selected), store)

    @reactive.effect
    def _open() -> None:
        listing.outcome()  # a study may have been finished since it was last opened
        if name := input.study():
            with reactive.isolate():
                with_records.outcome.set(None)
            opened.start("Opening…", partial(Work.reopen, name=name))

    @render.ui
    def studies_result() -> TagChild:
        report, problem = opened.answer(), opened.problem()
        if problem:
            return w.refusal(problem)
        if report is None:
            return w.introduction(
                "Your studies",
                "Every rule, forecast and roster that you run is stored, and appears here. A "
                "study holds its settings and results, and no patient's row.",
            )
        action = None
        if report.classes:
            action = "Find a roster for it"
        elif report.job == "forecast" and report.finished:
            action = "Move its capacity and demand"
        more = action and w.sender("carry_on", 1, action, class_="btn btn-primary")
        return w.report_panel("studies", report, more)

    def reopen_forecast(report: Report, *candidates: Files) -> None:
        work = partial(Work.reopen_forecast, name=report.name, candidates=candidates)
        with_records.start("Reading its list…", work)

    @reactive.effect
    @reactive.event(input.carry_on)
    def _carry_on() -> None:
        report, reading = opened.answer(), space.reading()
        if report and report.classes:
            space.reopened_department.set(None)  # the same study may be chosen twice
            space.reopened_department.set(report)
            ui.update_navset("tab", "targets")
        elif report:
            reopen_forecast(report, *given, *([reading.source.files] if reading else []))

    was_given = reactive.value(False)

    @reactive.effect
    @reactive.event(input.study_files)
    def _upload() -> None:
        given.append(uploads.kept(input.study_files(), space.folder))
        if report := opened.answer():
            was_given.set(True)
            reopen_forecast(report, given[-1])

    @reactive.effect
    @reactive.event(input.carry_on)
    def _ask_afresh() -> None:
        was_given.set(False)

    @reactive.effect
    def _hand_over() -> None:
        if report := with_records.answer():
            space.reopened_forecast.set(report)
            ui.update_navset("tab", "forecast")

    @render.ui
    @reactive.event(with_records.outcome, ignore_none=False)
    def study_file_request() -> TagChild:
        report, problem = opened.answer(), with_records.problem()
        if not (report and problem):
            return None
        if problem.code not in NEEDS_ITS_FILE:
            return w.refusal(problem)
        names = " and ".join(report.file_names) or "the list"
        return tags.div(
            tags.h1("Those are not this study's records" if was_given() else "This needs its list"),
            tags.p(
                f"A study holds no patient's row. Give {names} again, as it was when the study was "
                "made. To use a newer list, forecast it from the Data tab."
            ),
            w.drop_zone("study_files", f"Drop {names} here"),
            class_="notice",
            role="alert",
        )
