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

from fitq.reporting import plots
from fitq.reporting.accounts.model import model_tables
from fitq.reporting.accounts.study import study_account
from fitq.reporting.files import check_output, inputs_of, write_whole
from fitq.reporting.plots.style import SIZE, Picture
from fitq.reporting.repeating import repeat_command
from fitq.store.study import Study

_MOST_PICTURES = 6
_OTHER_FORMS = ("lines", "heatmap")  # of a sweep's first picture


def _image(picture: Picture) -> str:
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
    account = study_account(whole)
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
