"""A job's identity, and what happens to stored studies when a method is corrected."""

import dataclasses

import pytest

import fitq
from fitq.jobs.corrections import Correction
from fitq.jobs.registry import JOBS
from fitq.models.identity import model_settings

WARD = fitq.Loss(arrival_rate=2, server_rates=[1, 1])


def sweep(storage, parameter="servers", **run):
    return fitq.sweep(WARD, {parameter: [2, 3]}, storage=storage, **run)


def codes(study):
    return [each.code for each in study.diagnostics]


@pytest.fixture
def correct(monkeypatch):
    """Declares that sweeps of `servers` made so far are wrong, and returns the new revision."""

    def declare():
        kind = JOBS["sweep"]
        revision = kind.revision + 1
        new = Correction("It was wrong.", lambda x: "servers" in x.options["vary"], revision)
        changed = dataclasses.replace(kind, corrections=(*kind.corrections, new))
        monkeypatch.setattr("fitq.jobs.sweep.job.SWEEP", changed)
        return revision

    return declare


def test_an_affected_study_opens_whole_says_so_and_is_run_afresh(storage, correct):
    old = sweep(storage)
    stored = old.result
    revision = correct()
    opened = fitq.load(old.name, storage)
    assert opened.result == stored
    assert codes(opened) == ["corrected_method"]
    assert "It was wrong." in " ".join(str(opened).split())
    assert opened.to_dict()["warnings"] == opened.warnings != []

    new = sweep(storage)
    assert (new.name, codes(new)) == (f"{old.name}-r{revision}", [])
    assert sweep(storage).to_dict() == new.to_dict()
    later = correct()
    assert sweep(storage).name == f"{old.name}-r{later}"


def test_a_name_that_the_user_gave_returns_the_stored_answer_with_the_warning(tmp_path, correct):
    old = sweep(tmp_path / "s.db", name="mine").to_dict()
    correct()
    again = sweep(tmp_path / "s.db", name="mine")
    assert (again.to_dict()["revision"], codes(again)) == (old["revision"], ["corrected_method"])


def test_a_study_that_a_correction_does_not_affect_is_kept(tmp_path, correct):
    old = sweep(tmp_path / "s.db", "arrival_rate").to_dict()
    correct()
    assert sweep(tmp_path / "s.db", "arrival_rate").to_dict() == old


def test_the_list_of_studies_marks_an_affected_one(cli, correct):
    sweep("fitq.db")
    assert "*" not in cli("list").stdout
    correct()
    assert "finished *" in cli("list").stdout


def test_an_argument_added_later_counts_only_when_it_is_set():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(fitq.Loss):
        __module__ = fitq.Loss.__module__
        added: tuple = ()

    arguments = {"arrival_rate": 2, "server_rates": [1, 1]}
    assert model_settings(Later(**arguments)) == model_settings(WARD)
    assert model_settings(Later(**arguments, added=(1,)))["added"] == [1]
