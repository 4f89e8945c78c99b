"""What every job in the registry promises. A new job needs one small example in EXAMPLES."""

import dataclasses
import inspect
import json
import re
import shlex
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure

import fitq
from fitq.jobs.registry import JOBS
from fitq.models.registry import MODELS
from fitq.reporting.export import write_records
from tests.examples import TARGETS, answer, two_doctors


def waiting_list(folder):
    path = folder / "list.csv"
    classes = {"Urgent": 1, "Routine": 2}
    write_records(fitq.generate(600, "apq", {"b.Routine": 0.3}, classes=classes, backlog=40), path)
    return path


def visits(folder):
    from fitq.bundles import bundled

    path = folder / "visits.csv"
    lines = (bundled("datasets") / "department.csv").read_text().splitlines()
    path.write_text("\n".join(lines[:700]))
    return path


def stored_forecast(folder, **more):
    options = {"within": "2 weeks", "futures": 20, "backtest": False, "model": "fcfs", "seed": 3}
    return fitq.forecast(
        waiting_list(folder), "8 weeks", storage=folder / "fitq.db", **options, **more
    )


def department(_):
    return fitq.Department(
        arrival_rates=[[1, 2], [2, 3]], period=4, roster=6, mean_service=1, customers=5000
    )


# The subject, made in a folder, and the options.
EXAMPLES = {
    "fit": (waiting_list, {"model": "apq", "trials": 15, "replicates": 3, "vary": ["b.Routine"]}),
    "match": (
        lambda _: two_doctors(),
        {
            "vary": {"b.2": (0, 1)},
            "observed": [
                fitq.Observed("mean_wait.2", 2.6, error=0.1),
                fitq.Observed(TARGETS[0], 0.9, count=900),
            ],
        },
    ),
    "tune": (lambda _: two_doctors(), {"vary": {"b.2": (0, 1)}, "targets": TARGETS}),
    "sweep": (lambda _: two_doctors(), {"vary": {"b.2": (0, 1)}, "targets": TARGETS}),
    "sensitivity": (
        lambda _: two_doctors(),
        {"vary": {"b.2": (0, 1), "G": (0, 0.9)}, "metric": "mean_wait.2", "samples": 16},
    ),
    "forecast": (
        waiting_list,
        {"horizon": "8 weeks", "within": "2 weeks", "futures": 40, "backtest": False}
        | {"scenarios": [{"capacity": 1.2}]},
    ),
    "allocate": (stored_forecast, {"targets": "nhs-rtt-overall", "limits": {"extra": (2, 5)}}),
    "track": (lambda folder: stored_forecast(folder, as_of=100), {"file": "list.csv"}),
    "calibrate": (visits, {"mean_service": "30 minutes", "cycle": "day", "period": "6 hours"}),
    "staff": (department, {"targets": [fitq.Target(None, within=0.5, share=0.8)]}),
}


@pytest.fixture(scope="module", params=JOBS)
def job(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    make, options = EXAMPLES[request.param]
    subject, function = make(folder), getattr(fitq, request.param)
    options = {name: folder / x if name == "file" else x for name, x in options.items()}

    def run(**more):
        return function(subject, **{"seed": 3, "workers": 1, **options, **more})

    storage = folder / "fitq.db"
    study = run(storage=storage)
    return SimpleNamespace(kind=JOBS[request.param], run=run, study=study, storage=storage)


def test_an_unknown_job_is_an_error():
    with pytest.raises(fitq.InputError) as refusal:
        JOBS.named("tuen")
    assert refusal.value.code == "unknown_name"


@pytest.mark.parametrize("name", JOBS)
def test_the_function_takes_every_option_with_its_declared_default(name):
    arguments = inspect.signature(getattr(fitq, name)).parameters
    assert {"seed", "name", "storage", "workers", "cluster", "progress"} <= arguments.keys()
    for field in dataclasses.fields(JOBS[name].options):
        if field.default is not dataclasses.MISSING:
            assert arguments[field.name].default == field.default
    assert [x for x in arguments if f"    {x}: " not in getattr(fitq, name).__doc__] == []


def test_a_stored_study_comes_back_whole_and_is_found_again(job):
    whole = job.study.to_dict()
    assert json.loads(json.dumps(whole, allow_nan=False)) == whole
    assert fitq.load(job.study.name, job.storage).to_dict() == whole
    assert job.run(storage=job.storage).to_dict() == whole
    assert job.kind.result.model_validate(job.study.result).to_json() == job.study.result


def test_changing_what_a_study_returns_does_not_change_the_study(job):
    def empty(data):
        for part in list(data.values() if isinstance(data, dict) else data):
            if isinstance(part, dict | list):
                empty(part)
        data.clear()

    before = json.dumps(job.study.to_dict())
    for data in (job.study.result, job.study.settings, job.study.to_dict(), job.study.warnings):
        empty(data)
    assert json.dumps(job.study.to_dict()) == before


def test_an_interrupted_job_resumes_to_the_same_answer_on_more_workers(job, tmp_path):
    steps = []

    def interrupt(*step):
        steps.append(step)
        if len(steps) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job.run(storage=tmp_path / "s.db", progress=interrupt)
    unfinished = fitq.load(job.study.name, tmp_path / "s.db")
    assert "unfinished" in [each.code for each in unfinished.diagnostics]
    unfinished.report(tmp_path / "page.html")
    unfinished.export(tmp_path / "book.xlsx")
    assert answer(job.run(storage=tmp_path / "s.db", workers=2)) == answer(job.study)


def test_it_has_a_summary_plots_a_page_and_exports(job, tmp_path):
    study = fitq.load(job.study.name, job.storage)
    title = study.summary().title
    assert title
    assert not re.search("[0-9a-f]{8}", title)
    assert not re.search(r"(?<!\w)--[a-z]", str(study))  # Python's users have no flags
    assert all(
        re.fullmatch("[a-z0-9_]+", x.code) and x.code != "uncoded" for x in study.diagnostics
    )
    assert len(study.table)
    assert [x.header for x in study.summary().tables if len({*x.header}) < len(x.header)] == []
    assert study.plots
    for name in study.plots:
        assert study.plot(name, ax=Figure().add_subplot()).has_data()
    study.report(tmp_path / "page.html")
    opening = (tmp_path / "page.html").read_text("utf-8").partition("</section>")[0]
    assert opening.count("<img") == 1
    for ending in ("csv", "xlsx", "json"):
        study.export(tmp_path / f"study.{ending}")
    assert json.loads((tmp_path / "study.json").read_text()) == study.to_dict()


def test_its_study_file_and_its_command_repeat_it(job, tmp_path, cli):
    name = job.study.name
    job.study.export(tmp_path / "study.toml")
    if job.kind.study_file is None:
        again = fitq.run(tmp_path / "study.toml", name=name, storage=job.storage)
        assert again.to_dict() == job.study.to_dict()
    command = job.study.page().command
    if job.kind.subject != "model":
        shown = cli(*shlex.split(command)[1:], "--storage", job.storage, "--json").stdout
        assert json.loads(shown)["name"] == name
    else:
        names = {"fitq": fitq}
        call = f"fitq.{job.kind.name}("
        exec(command.replace(call, f"again = {call}")[:-1] + f"storage=r'{job.storage}')", names)
        assert names["again"].name == name


def test_each_registry_lists_an_entry_under_its_own_name():
    assert [each.name for each in JOBS.values()] == list(JOBS)
    assert [each.kind for each in MODELS.values()] == list(MODELS)
