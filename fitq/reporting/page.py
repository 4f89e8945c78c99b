"""A summary and its plots as one HTML page that loads nothing."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from fitq.reporting.plotting import Plot
from fitq.reporting.summary import HEADLINE_SENTENCES, Summary, Table

if TYPE_CHECKING:
    from jinja2 import Environment

_SENTENCE_END = re.compile(r"(?<!\bet al\.)(?<=[.?])\s+(?=[A-Z])")
_A4_LETTERS = 90  # that fit across a printed table, in the widest of the usual fonts
_LONG_CELL = 32  # letters, from which a cell always wraps


@dataclass(frozen=True)
class Page:
    summary: Summary
    plots: Sequence[Plot]
    command: str = ""  # that repeats the study
    footer: str = ""

    def fragment(self) -> str:
        """HTML to put inside another page, such as a notebook or the app."""
        return self._rendered("study.html")

    def document(self) -> bytes:
        return self._rendered("page.html").encode(errors="replace")

    def _rendered(self, template: str) -> str:
        headline, rest = _headline(self.summary.answer)
        return (
            _templates()
            .get_template(template)
            .render(
                page=self,
                summary=self.summary,
                headline=headline,
                rest=rest,
                is_wide=_is_wide,
                long_cell=_LONG_CELL,
                images=[(plot_address(each), each) for each in self.plots if not each.is_small],
                small_images=[(plot_address(each), each) for each in self.plots if each.is_small],
            )
        )


@cache
def _templates() -> "Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("fitq.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _is_wide(table: Table) -> bool:
    """Whether a table fits across A4 only if its figures wrap, as well as its words."""
    widths = []
    for place, (heading, *cells) in enumerate(zip(table.header, *table.rows, strict=False)):
        unbroken = [*heading.split(), *(cells if place else " ".join(cells).split())]
        widths.append(min(max(map(len, unbroken), default=0), _LONG_CELL) + 2)
    return sum(widths) > _A4_LETTERS


def _headline(answer: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The opening of an answer, and the rest. An entry of several sentences is kept whole."""
    taken = sentences = 0
    while taken < len(answer):
        sentences += len(_SENTENCE_END.split(answer[taken]))
        if taken and sentences > HEADLINE_SENTENCES:
            break
        taken += 1
    return answer[:taken], answer[taken:]


def plot_address(plot: Plot) -> str:
    """A plot as an image's address. Inside an image, nothing in a label can run."""
    import matplotlib
    from matplotlib.figure import Figure

    file = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "fitq", "font.size": 11}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure = Figure(figsize=plot.size, layout="constrained")
        plot.draw(figure.add_subplot())
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
