"""The Studies tab: find a stored study, download or delete it, reopen it or finish it."""

from collections.abc import Iterable
from datetime import datetime
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive

from fitq.app.forms.form import Form, button
from fitq.app.messages import Files, Reopened, Report, StudyLine, StudyList
from fitq.app.tab import ReportTab, drop_zone, introduction, notice, refusal
from fitq.app.tracking import Tracking
from fitq.app.work import NEEDS_ITS_FILE, Work
from fitq.app.workspace import CANCELLED, Task, Workspace
from fitq.diagnostics import Diagnostic

# What each job's study is called, and the tab that has its controls.
_JOBS = {
    "fit": ("Rule", "rule"),
    "forecast": ("Forecast", "forecast"),
    "allocate": ("Plan", "forecast"),
    "calibrate": ("Department", "targets"),
    "staff": ("Roster", "targets"),
    "tune": ("Rates", "rates"),
    "sweep": ("Sweep", "explore"),
    "sensitivity": ("Sensitivity", "explore"),
}
_MOST_LISTED = 100
_SECONDS_BETWEEN_LOOKS = 3  # while a study is running
_PRIMARY = "btn btn-primary"


def _title(study: StudyLine) -> str:
    kind = _JOBS[study.job][0] if study.job in _JOBS else study.job.capitalize()
    state = "" if study.state == "finished" else f" ({study.state})"
    return f"{kind}{state}: {study.subject}" if study.subject else kind + state


def _small_print(study: StudyLine) -> list[str]:
    try:
        made = f"{datetime.fromisoformat(study.created).astimezone():%d %b %Y, %H:%M}, "
    except ValueError:
        made = ""
    return [". ".join(study.details).replace("….", "…"), made + study.name]


def _label(study: StudyLine) -> Tag:
    return tags.span(tags.strong(_title(study)), *map(tags.small, _small_print(study)))


def matching(studies: Iterable[StudyLine], search: str) -> list[StudyLine]:
    """Those whose description has every word."""
    texts = {each: " ".join([_title(each), *_small_print(each)]).casefold() for each in studies}
    return [
        each for each, text in texts.items() if all(x in text for x in search.casefold().split())
    ]


class StudiesTab(ReportTab):
    name = "studies"

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._listing, self._opening = Task(space, space.pages), Task(space, space.pages)
        self._locating = Task(space, space.pages, self.name)
        self._found: reactive.Value[StudyList | Diagnostic | None] = reactive.value(None)
        self._chosen: reactive.Value[StudyLine | None] = reactive.value(None)
        self._asking = reactive.value("")  # the button that waits for a file, or for a second press
        self._given: reactive.Value[Files | None] = reactive.value(None)  # for that button
        self._continuing: Files | None = None
        self._tracking = Tracking(self, self._select)

        @reactive.effect
        def _look() -> None:
            self.job.is_running()  # a study that is continued here changes its state
            if space.input.tab() == self.name:
                self._list()

        @reactive.effect
        def _watch() -> None:
            found = self._found()
            states = {each.state for each in found.studies} if isinstance(found, StudyList) else ()
            if space.input.tab() == self.name and ("running" in states or self.job.is_running()):
                reactive.invalidate_later(_SECONDS_BETWEEN_LOOKS)
                self._list()

        @reactive.effect
        def _open() -> None:
            chosen = next((x for x in self._listed() if x.name == self.form()["study"]), None)
            with reactive.isolate():
                if chosen != self._chosen():
                    self._choose(chosen)

        @reactive.effect
        @reactive.event(space.input.study_files)
        def _upload() -> None:
            self._given.set(space.keep(space.input.study_files()))
            self._locate(self._asking())

    def _list(self) -> None:
        def show(found: StudyList | Diagnostic) -> None:
            if found != self._found():
                self._found.set(found)

        self._listing.start("", Work.studies, show)

    def _listed(self) -> tuple[StudyLine, ...]:
        found = self._found()
        return found.studies if isinstance(found, StudyList) else ()

    def lay_out(self, form: Form) -> None:
        if not isinstance(found := self._found(), StudyList):
            title = "The studies cannot be listed"
            form.add(refusal(found, title=title) if found else tags.p("Looking…"))
            return
        if found.studies:
            studies = matching(found.studies, form.text("search", example="forecast north"))
            if labels := {each.name: _label(each) for each in studies[:_MOST_LISTED]}:
                form.radios("study", labels, "Stored studies, newest first")
            if len(studies) > _MOST_LISTED or not studies:
                form.add(tags.p(f"{len(studies):,} studies match: search for other words."))
        else:
            form.add(tags.p("There are no stored studies yet."))
        form.add(tags.p(f"Studies are kept in {found.store}", class_="hint store"))

    def _choose(self, study: StudyLine | None) -> None:
        def show(outcome: Report | Diagnostic) -> None:
            if self._chosen() != study:
                return
            if isinstance(outcome, Diagnostic):
                self.problem.set(outcome)
            else:
                self.reports.set((outcome,))

        self._chosen.set(study)
        self._asking.set("")
        self.reports.set(())
        self.problem.set(None)
        if study:
            self._opening.start("", partial(Work.report, name=study.name), show)

    def _select(self, report: Report) -> None:
        self.values.set({"search": report.name})

    def press(self, name: str, value: str) -> None:
        self._tracking.press(name)
        if name == "cancel":
            if self._locating.cancel() | self.job.cancel():
                self.problem.set(CANCELLED)
        elif name in ("reopen", "continue"):
            self._locate(name)
        elif name in ("delete", "keep"):
            self._asking.set(name)
        elif name == "delete_for_good":
            self._opening.start("", partial(Work.delete, name=value), self._deleted)

    def _deleted(self, problem: Diagnostic | None) -> None:
        self._asking.set("")
        self.problem.set(problem)
        self._list()

    def _locate(self, pressed: str) -> None:
        """Find the study's records, and then do what a button asked."""
        if (study := self._chosen()) is None:
            return
        candidates = tuple(filter(None, (self._given(), self.space.files())))

        def carry_on(outcome: Reopened | Diagnostic) -> None:
            problem = outcome if isinstance(outcome, Diagnostic) else None
            is_missing = problem is not None and problem.code == NEEDS_ITS_FILE
            self._asking.set(pressed if is_missing else "")
            self.problem.set(None if is_missing and not self._given() else problem)
            self._given.set(None)
            if isinstance(outcome, Reopened) and pressed == "reopen":
                self.space.reopeners[_JOBS[study.job][1]](outcome)
            elif isinstance(outcome, Reopened):
                self._continuing = outcome.request.files
                work = partial(Work.run, requests=(outcome.request,))
                self.job.start("Continuing…", work, self._continued)

        work = partial(Work.reopen, name=study.name, candidates=candidates)
        self._locating.start("Opening…", work, carry_on)

    def _continued(self, outcome: tuple[Report, ...] | Diagnostic) -> None:
        self.problem.set(outcome if isinstance(outcome, Diagnostic) else None)

    def files_in_use(self) -> Iterable[Files | None]:
        given = self._given() if self._locating.is_running() else None
        continuing = self._continuing if self.job.is_running() else None
        return [given, continuing, self._tracking.files_in_use()]

    def notice(self) -> TagChild:
        study, asking = self._chosen(), self._asking()
        if study and asking == "delete":
            yes = button("delete_for_good", "Delete it for good", value=study.name)
            choices = tags.p(yes, " ", button("keep", "Keep it"))
            return notice("Delete this study?", f"{study.name} cannot be brought back.", choices)
        if asking in ("reopen", "continue") and self.reports():
            names = " and ".join(self.reports()[0].file_names) or "the list"
            return notice(
                "Those are not this study's records" if self.problem() else "This needs its list",
                f"A study holds no patient's row. Give {names} again, as it was when the study was "
                "made. To use a newer list, start from the Data tab.",
                drop_zone("study_files", f"Drop {names} here"),
            )
        return TagList(super().notice(), self._tracking.notice())

    def results(self) -> TagChild:
        if (study := self._chosen()) is None:
            return introduction(
                "Your studies",
                "Every rule, forecast and roster that you run is stored, and appears here. A study "
                "holds its settings and results, and no patient's row.",
            )
        actions: list[TagChild] = [button("delete", "Delete")]
        if study.state == "running":
            actions = [tags.strong("This study is running now.")]
        elif study.state == "unfinished":
            actions.insert(0, button("continue", "Continue", style=_PRIMARY))
        elif study.state == "finished" and study.job in _JOBS:
            label = f"Open it on the {_JOBS[study.job][1].capitalize()} tab"
            tracks = (x for each in self.reports() for x in self._tracking.actions(each))
            actions[:0] = [button("reopen", label, style=_PRIMARY), *tracks]
        if self.reports():
            return self.report_panel(0, *actions)
        shown = actions if self.problem() else [tags.strong("Opening…", role="status")]
        return tags.div(*shown, class_="toolbar")
