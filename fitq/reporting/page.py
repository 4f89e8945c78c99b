"""A study as one HTML page that loads nothing."""

import base64
import io
import os
import warnings
from itertools import islice
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from fitq.jobs import study_plots as plots
from fitq.jobs.model_summary import model_tables
from fitq.jobs.reproduce import repeat_command
from fitq.jobs.study_summary import study_summary
from fitq.reporting.files import check_output, inputs_of, write_whole
from fitq.reporting.plotting import SIZE, Plot
from fitq.study import Study

_MOST_PICTURES = 6
_OTHER_FORMS = ("lines", "heatmap")  # of a sweep's first picture


def _image(picture: Plot) -> str:
    """The picture as an image's address. Inside an image, nothing in a label can run."""
    file = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "fitq", "font.size": 11}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure = Figure(figsize=SIZE, layout="constrained")
        picture.draw(figure.add_subplot())
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def _rendered(template: str, study: Study, most_pictures: int) -> str:
    whole = study.to_dict()
    account = study_summary(whole)
    account.tables += model_tables(whole)
    pictures = (x for name, x in plots.available(study).items() if name not in _OTHER_FORMS)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fitq.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        study=whole,
        account=account,
        pictures=[(_image(each), each.caption) for each in islice(pictures, most_pictures)],
        command=repeat_command(whole),
    )


def write_page(study: Study, path: "str | os.PathLike[str]") -> None:
    target = check_output(path, inputs_of(study.to_dict()))
    write_whole(target, _rendered("page.html", study, _MOST_PICTURES).encode(errors="replace"))


def notebook_html(study: Study) -> str:
    return _rendered("study.html", study, 2)
