"""Runs the examples in the docs in a folder that holds what `fitq examples .` copies out."""

import pytest


@pytest.fixture(autouse=True)
def _among_the_examples(request, monkeypatch):
    if request.node.path.suffix == ".md":
        from fitq.bundles import copy_examples

        folder = request.getfixturevalue("tmp_path")
        copy_examples(folder)
        monkeypatch.chdir(folder)
        monkeypatch.delenv("FITQ_STORAGE", raising=False)
        monkeypatch.setenv("MPLBACKEND", "agg")
