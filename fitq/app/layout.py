"""The page and its five tabs."""

from pathlib import Path

from htmltools import HTMLDependency, Tag, tags
from shiny import App, Inputs, Outputs, Session, reactive, ui

from fitq.app.tabs import data, data_panel, forecast, rule, studies, targets
from fitq.app.work import Work
from fitq.app.workspace import Workspace

_TABS = {
    "Data": (data_panel.panel, data.connect),
    "Rule": (rule.panel, rule.connect),
    "Forecast": (forecast.panel, forecast.connect),
    "Targets": (targets.panel, targets.connect),
    "Studies": (studies.panel, studies.connect),
}
# Shiny adds these to every page, some with inline scripts, which the page's policy forbids. An
# empty dependency with a later version takes the place of each.
_NOT_USED = ("bootstrap-datepicker", "ionrangeslider", "selectize", "shiny-busy-indicators")


def _page() -> Tag:
    panels = [ui.nav_panel(x, panel(), value=x.lower()) for x, (panel, _) in _TABS.items()]
    return ui.page_bootstrap(
        [HTMLDependency(name, "9999") for name in _NOT_USED],
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js"),
        ),
        tags.header(tags.strong("fitq"), tags.span("Your records stay on this computer.")),
        ui.navset_underline(*panels, id="tab"),
        tags.div(
            "fitq has stopped, and your uploads are deleted. Finished studies are kept. "
            "Reload this page, or start fitq again.",
            id="stopped",
            role="alert",
            hidden=True,
        ),
        title="fitq",
        lang="en",
    )


def shiny_app(storage: str | None) -> App:
    def connect(input: Inputs, output: Outputs, session: Session) -> None:
        space = Workspace(session, storage)
        for _, connect_tab in _TABS.values():
            connect_tab(space)

        @reactive.effect
        @reactive.event(input.go_to)
        def _go() -> None:
            ui.update_navset("tab", input.go_to())

        @reactive.effect
        def _prepare_for_jobs() -> None:
            if input.tab() in ("rule", "forecast", "targets"):
                space.in_background(space.jobs.call(Work.prepare))

    return App(_page(), connect, static_assets={"/static": Path(__file__).parent / "static"})
