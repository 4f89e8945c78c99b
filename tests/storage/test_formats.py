"""Studies stored by each released format open whole. Never make an old fixture again.

Each folder has a store of synthetic studies, and their JSON as that release gave it.
"""

import json
import shutil
from pathlib import Path

import pytest

import fitq
from fitq.storage.attributes import FORMAT_VERSION
from tests.examples import TARGETS, two_doctors

FOLDERS = [Path(__file__).parent / f"format-{n}" for n in range(1, FORMAT_VERSION + 1)]
STORED = [
    pytest.param(folder, name, expected, id=f"{folder.name} {name}")
    for folder in FOLDERS
    for name, expected in json.loads((folder / "expected.json").read_text()).items()
]


@pytest.mark.parametrize(("folder", "name", "expected"), STORED)
def test_a_stored_study_opens_whole(folder, name, expected, tmp_path):
    study = fitq.load(name, shutil.copy(folder / "studies.db", tmp_path))
    now = study.to_dict()
    assert {key: now[key] for key in expected} == expected
    assert len(study.trials) == expected["trials"]
    study.report(tmp_path / "page.html")
    study.export(tmp_path / "study.xlsx")
    assert ("<img" in (tmp_path / "page.html").read_text()) == study.finished


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_stored_models_rebuild_and_the_same_job_finds_its_study(folder, tmp_path):
    storage = shutil.copy(folder / "studies.db", tmp_path)
    tuned = fitq.tune(two_doctors(), {"b.2": (0, 1)}, targets=TARGETS, name="tune", storage=storage)
    stored = fitq.load("tune", storage)
    assert tuned.to_dict()["created"] == stored.to_dict()["created"]
    assert stored.model.wait(1).cdf(3) == pytest.approx(0.9 + stored.value, abs=1e-6)
    fitted = fitq.load("fit", storage, data=folder / "synthetic-list.csv")
    assert fitted.parameters.items() <= fitted.model.parameters.items()
