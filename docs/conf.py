"""The manual as a site. `make docs` builds it, with the reference generated from the code."""

import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import fitq
from docs.reference import with_site_links, write_reference

project, release = "fitq", fitq.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"fitq {release}", False
html_static_path, html_css_files = ["_static"], ["site.css"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints, autodoc_member_order = "none", "bysource"


def _relink(app, name, source):
    source[0] = with_site_links(source[0])


def _allow_plurals(app, what, name, thing, options, lines):
    """reStructuredText needs an escaped space in a plural such as `Target`s."""
    lines[:] = [re.sub(r"(?<=\w`)s\b", r"\\ s", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _allow_plurals)
    app.connect("source-read", _relink)
    app.connect("builder-inited", lambda _: write_reference(Path(app.srcdir) / "reference"))
