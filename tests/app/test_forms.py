"""From the controls to a job, and from a stored study back to the controls, with no browser."""

import dataclasses
import html
import io
import re
import shutil
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fitq
from fitq.app.forms import typed
from fitq.app.forms.form import TICKED, Form
from fitq.app.forms.models import TypedDepartment
from fitq.app.forms.reading import ReadingForm, RowRule
from fitq.app.messages import Column, Contents, Files, Reading, Source
from fitq.app.tab import Context
from fitq.app.tabs.explore import ExploreQuestion
from fitq.app.tabs.forecast import ForecastQuestion
from fitq.app.tabs.rates import RatesQuestion
from fitq.app.tabs.rule import RuleQuestion
from fitq.app.tabs.studies import matching
from fitq.app.tabs.targets import RosterForm
from fitq.app.wording import in_plain_words, label_of, menu_of, remedies
from fitq.app.work import Work
from fitq.disciplines.fcfs import FirstComeFirstServed
from fitq.disciplines.registry import DISCIPLINES
from fitq.errors import InputError
from fitq.jobs.fit.options import FitOptions
from fitq.jobs.forecast.options import ForecastOptions
from fitq.reading.options import ReadOptions

RULE, FORECAST, ROSTER = RuleQuestion(), ForecastQuestion(), RosterForm()
RATES, EXPLORE = RatesQuestion(), ExploreQuestion()
NOTHING = Context()
QUICK = {"model": "fcfs", "futures": "20", "backtest": ""}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return str(tmp_path_factory.mktemp("store") / "fitq.db")


@pytest.fixture(scope="module")
def work(store):
    return Work(store, lambda *step: None)


@pytest.fixture(scope="module")
def on_clinic(work, clinic):
    return Context(work.read(Source(Files((clinic,), are_uploads=True))))


@pytest.fixture(scope="module")
def by_site(work, on_clinic):
    return Context(work.read(dataclasses.replace(on_clinic.source, by=("site",))))


def shown(question, values, context=NOTHING):
    question.lay_out(form := Form("tab", values), context)
    return form


def requests(question, values, context=NOTHING, pressed=""):
    return question.requests(shown(question, values, context), context, pressed)


def refusal(question, values, context=NOTHING):
    with pytest.raises(InputError) as raised:
        requests(question, values, context)
    form = shown(question, values, context)
    form.point_at([raised.value.diagnostic])
    assert 'class="problem"' in form.html(), "the refusal is beside no control"
    return raised.value.diagnostic


def reopened(work, question, name, *files):
    """The controls of a reopened study, and the job that they would run."""
    values, pressed, context = question.reopened(work.reopen(name, files), NOTHING)
    form = shown(question, values, context)
    return form, context, question.requests(form, context, pressed)[:1]


def read_with(choices, reading):
    choices.lay_out(form := Form("data", choices.values), reading)
    return choices.source(form, reading.source.files).reading


# What is typed


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,460 980", [1460, 980]),
        ("1,460", [1460]),
        ("1.7% 2.3 %", [1.7, 2.3]),
        ("12,15,9,120", [12, 15, 9, 120]),
        ("12, 15, 9", [12, 15, 9]),
        ('12,"1,460",9', [12, 1460, 9]),
        ("1;2.5\t3\n", [1, 2.5, 3]),
    ],
)
def test_numbers_are_read_as_a_spreadsheet_writes_them(text, values):
    assert typed.numbers(text, "The roster", "roster") == values


@pytest.mark.parametrize("text", ["1,5", "0,125", "1,5 2,5", "-1", "nan", "3 doctors"])
def test_a_number_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError) as raised:
        typed.numbers(text, "The roster", "roster")
    assert raised.value.diagnostic.options == ("roster",)


@pytest.mark.parametrize(
    "text",
    [
        "31/03/2026",
        "3/31/2026",
        "31.3.26",
        "2026/03/31",
        "31 March 2026",
        "31-Mar-26",
        "March 31, 2026",
    ],
)
def test_a_date_is_read_however_it_is_written(on_clinic, text):
    assert requests(FORECAST, {"horizon": text}, on_clinic)[0].options["horizon"] == date(
        2026, 3, 31
    )


@pytest.mark.parametrize(
    ("text", "code", "remedy"),
    [
        ("26", "no_unit", "26 weeks"),
        ("2027", "no_unit", "31 March 2027"),
        ("03/04/2026", "not_a_date", "4 March 2026 or 3 April 2026"),
        ("31/02/2026", "not_a_date", "such as"),
    ],
)
def test_a_time_that_could_be_misread_is_refused(on_clinic, text, code, remedy):
    problem = refusal(FORECAST, {"horizon": text}, on_clinic)
    assert problem.code == code
    assert remedy in problem.message


@pytest.mark.parametrize(
    ("pasted", "choice", "total"),
    [
        (",".join(["10", "30"] * 12), {"total.480.110": "counts"}, 480),
        (" ".join(["10", "30"] * 12), {"total.480.110": "table"}, 110),
        (" ".join(["2.1%", "6.3%"] * 12), {}, 110),
        (" ".join(["0.021", "0.063"] * 12), {}, 110),
    ],
)
def test_pasted_counts_are_rescaled_only_when_the_user_says_so(pasted, choice, total):
    values = {"department": "typed", "arrival_rates": pasted}
    if choice:
        problem = refusal(ROSTER, values)
        assert problem.code == "totals_differ"
        assert "480 a day, and the table's arrivals to 110" in problem.message
    rates = np.array(requests(ROSTER, values | choice)[0].subject.settings["arrival_rates"])
    assert 60 * rates.sum(axis=0) == pytest.approx(np.array([1, 3] * 12) * total / 48)
    assert 60 * rates.sum(axis=1) == pytest.approx(np.array([20, 50, 40]) * total / 110)


@pytest.mark.parametrize("own", [{}, {"targets": "own", "limit.department_row.0": "15"}])
def test_a_renamed_class_keeps_its_target(own):
    values = shown(ROSTER, {"department": "typed"} | own).values | {"department_name.0": "Majors"}
    first = requests(ROSTER, values)[0].options["targets"][0]
    assert (first.label, first.within) == ("Majors", "15 minutes")


@pytest.mark.parametrize(
    ("question", "values", "code"),
    [
        (RATES, {"apq_name.1": "", "apq_arrivals.1": "", "level.apq_row.0": "3"}, "one_class"),
        (RATES, {"server_rates": "1 2 3"}, "wrong_length"),
        (RATES, {"demand_low": "5", "demand_high": "-5"}, "not_a_range"),
        (RATES, {"apq_service.0": ""}, "not_a_number"),
        (EXPLORE, {"high.utilization": "0.4"}, "not_a_range"),
        (EXPLORE, {"subject": "rule"}, "no_model"),
        (EXPLORE, {"axis.1": "utilization"}, "unknown_name"),
        (EXPLORE, {"axis.0": "b.4", "apq_name.1": "Routine"}, "unknown_name"),
        (EXPLORE, {"metric": "mean_wait.4", "apq_name.1": "Routine"}, "unknown_name"),
        (ROSTER, {"department": "typed", "shrinkage": "0.25"}, "no_unit"),
        (
            EXPLORE,
            {
                "job": "sensitivity",
                "ranked.utilization": "",
                "ranked.servers": "",
                "ranked.b.4": "",
            },
            "nothing_to_vary",
        ),
    ],
)
def test_a_mistake_is_refused_beside_its_control(question, values, code):
    assert refusal(question, values).code == code


@pytest.mark.parametrize(("text", "growth"), [("1", 0.01), ("-2.5%", -0.025), ("0.5%", 0.005)])
def test_a_share_is_typed_in_per_cent(on_clinic, text, growth):
    assert requests(FORECAST, {"growth": text}, on_clinic)[0].options["growth"] == growth
    assert "50% or 0.5%" in refusal(FORECAST, {"growth": "0.5"}, on_clinic).message


def test_a_departments_parameters_are_offered_in_words():
    form = shown(EXPLORE, {"subject": "department"})
    assert re.findall(r">(\w+[_.]\w[\w.]*)</option>", form.html()) == []


# The controls come from the declarations


def test_a_new_rule_is_in_the_menus(monkeypatch):
    new = type("New", (FirstComeFirstServed,), {"name": "new", "title": "power-law priority"})
    monkeypatch.setitem(DISCIPLINES, "new", new())
    assert menu_of("model").keys() == DISCIPLINES.keys()
    assert "Power-law priority" in shown(RULE, {}).html()


@pytest.mark.parametrize("options", [ReadOptions, FitOptions, ForecastOptions])
def test_every_option_that_a_warning_may_name_has_a_control(on_clinic, options):
    form = shown(FORECAST if options is ForecastOptions else RULE, {}, on_clinic)
    if options is ReadOptions:
        two = Source(Files((Path("a.xlsx"), Path("b.xlsx"))))
        ReadingForm().lay_out(
            form, Reading(two, on_clinic.reading.columns, (Contents(("S",), ()),) * 2)
        )
    text = html.unescape(form.html()).casefold()
    names = {each.name for each in dataclasses.fields(options)} - {"capacity", "demand", "by"}
    assert [name for name in names if label_of(name).casefold() not in text] == []


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("Give `arrival=`.", "Give “Arrival”."),
        ('Give `service="none"`.', "Give “Start of service: Not in this file”."),
        ('Give `arrival=["day", "time"]`.', "Give “Arrival: day, time”."),
        ("Give `no_header=True`.", "Give “The file has no row of headings”."),
        ("Give `slot_time=0.5`.", "Give “Slot time: 0.5”."),
        ("Give `warm_up=50` (in days).", "Give “Warm-up: 50 days”."),
        ("Give `workers=1`.", "Give “Workers: 1” (an option outside this app)."),
    ],
)
def test_messages_name_controls(message, plain):
    assert in_plain_words(message) == plain


# Reading


def test_the_menus_read_the_call_centre(work, shared_data):
    values = {"arrival": "date", "arrival_clock": "vru_exit", "service": "ser_start"}
    values |= {"removal": "q_exit", "missing": "0:00:00", "priority": "priority"}
    rules = (
        RowRule("removed_if", (("outcome", "HANG"),)),
        RowRule("skip_if", (("outcome", "PHANTOM"),)),
        RowRule("skip_if", (("outcome", "HANG"), ("q_exit", "0:00:00"))),
        RowRule("skip_if", (("outcome", "AGENT"), ("ser_start", "0:00:00"))),
    )
    path, choices = shared_data / "call-centre.txt", ReadingForm(values, rules)
    options = read_with(choices.with_order(("2", "1", "0")), work.read(Source(Files((path,)))))
    records = fitq.read(path, **options)
    assert (len(records), records.served, round(records.mean_wait, 2)) == (14_057, 12_400, 35.59)
    assert records.classes == ("2", "1", "0")


@pytest.fixture
def ward(work, tmp_path):
    """A list whose names and labels hold the signs that options are written with."""
    rows = [
        f"2024-01-{k + 13},{k + 1}:00,2024-02-{k + 13},{k % 2 + 1},{team}"
        for k, team in enumerate(["A & E", "x=y & z=1", "A & E", "Eyes"] * 3)
    ]
    (tmp_path / "ward.csv").write_text("\n".join(["arrival,at,service,priority,team (1=x)", *rows]))
    return work.read(Source(Files((tmp_path / "ward.csv",))))


@pytest.mark.parametrize(
    ("option", "teams", "rows"),
    [("where", ["A & E"], 6), ("where", ["x=y & z=1", "Eyes"], 6), ("skip_if", ["x=y & z=1"], 9)],
)
def test_a_column_and_a_value_from_the_menus_stay_text(ward, option, teams, rows):
    choices = ReadingForm(rules=tuple(RowRule(option, (("team (1=x)", x),)) for x in teams))
    assert len(fitq.read(ward.source.files.paths, **read_with(choices, ward))) == rows


@pytest.mark.parametrize(
    ("suggested", "options"),
    [
        ('`arrival=["arrival", "at"]`', {"arrival": ["arrival", "at"]}),
        ('`service="none"`', {"service": "none"}),
        ('`added="service"`', {"added": "service"}),
        ('`stage_end=["at"]`', {"stage_end": ["at"]}),
        ('`classes="2,1"`', {"classes": ["2", "1"]}),
        ('`missing="0:00:00"`', {"missing": ["0:00:00"]}),
        ('`date_order="dmy"`', {"date_order": "dmy"}),
        ("`no_header=True`", {"no_header": True}),
        ('`removed_if="priority=2"`', {"removed_if": ["priority=2"]}),
        ('`waiting_if="none"`', {"waiting_if": ["none"]}),
        # No menu could show these, so they get no button.
        ('`removed_if="priority=VALUE"`', {}),
        ('`classes="A,B"`', {}),
        ('`removal="absent"`', {}),
        ("`warm_up=3`", {}),
    ],
)
def test_a_remedy_fills_in_the_form(ward, suggested, options):
    [remedy] = remedies(f"Give {suggested}.")
    assert read_with(ReadingForm().with_remedy(remedy, ward), ward) == options


def test_an_event_log_has_events_in_its_menus():
    columns = (Column("what", "text", ("joined", "seen")), Column("when", "dates", ()))
    ReadingForm({"event": "what"}).lay_out(
        form := Form("data", {}), Reading(Source(Files(())), columns)
    )
    arrival = form.html().split('id="data__arrival"')[1].partition("</select>")[0]
    assert ("joined" in arrival, "when" in arrival) == (True, False)


# Stored studies


def test_a_forecast_comes_back_with_all_its_settings(work, on_clinic):
    values = QUICK | {"horizon": "26 weeks", "capacity": "12", "extra_slots": "2", "growth": "5"}
    values |= {"start": "4 weeks", "scenario_0_demand": "-10", "scenario_0_name": "Fewer"}
    values |= {"targets": "own", "share.1": "99", "limit.1": "52 weeks"}
    [report] = work.run(requests(FORECAST, values, on_clinic))
    form, context, again = reopened(work, FORECAST, report.name, on_clinic.source.files)
    assert {name: form[name] for name in values} == values
    assert context.kept == {}
    assert work.run(again)[0].name == report.name


def test_a_slider_gives_a_first_estimate_and_then_what_pressing_forecast_would(work, on_clinic):
    values = QUICK | {"horizon": "13 weeks", "extra_slots": "1", "start": "8 weeks"}
    values["futures"] = "70"
    [stored] = work.run(requests(FORECAST, values | {"capacity": "-30"}, on_clinic))
    [report] = work.run(requests(FORECAST, values, on_clinic))
    step = partial(work.what_if, report.name, report.files)
    step((1.2, 1), is_first=True)
    step((1.2, 1), is_first=False)  # which the next move abandons
    first, *between, last = (step((0.7, 1), is_first=not k) for k in range(4))
    assert between == [None, None]
    assert (stored.headline in html.unescape(last.html), last.error) == (True, "")
    error = int(re.search(r"40 of 70 futures.* about (\d+) patients", first.error)[1])
    rough, full = (int(re.search(r"about (\d+) \(90%", x.html)[1]) for x in (first, last))
    assert abs(rough - full) <= error < 0.2 * full


def test_a_date_with_no_change_is_refused_in_the_words_of_the_controls(work, on_clinic):
    with pytest.raises(InputError) as raised:
        work.run(requests(FORECAST, QUICK | {"start": "8 weeks"}, on_clinic))
    words = in_plain_words(raised.value.diagnostic.message)
    assert "“Extra slots in each cycle”" in words
    assert "_" not in words


def test_with_a_standard_the_headline_has_the_chance_and_the_plan(work, on_clinic):
    values = QUICK | {"horizon": "13 weeks", "targets": "own", "limit.0": "3 days"}
    [report] = work.run(requests(FORECAST, values, on_clinic))
    headline = report.html.partition('class="answer"')[2].partition("</div>")[0]
    assert "The chance of meeting" in headline
    assert "more slots" in headline


def test_an_option_with_no_control_is_kept_and_shown(work, store, clinic):
    bound = fitq.Bound("list_size", at_most=5000)
    quick = {"model": "fcfs", "futures": 20, "backtest": False, "storage": store}
    study = fitq.forecast(clinic, "9 weeks", targets=[bound], seed=3, **quick)
    form, context, again = reopened(work, FORECAST, study.name)
    assert context.kept == {"targets": [bound], "seed": 3}
    assert 'data-name="targets"' not in form.html()
    assert work.run(again)[0].name == study.name


def test_a_fit_comes_back_and_is_told_from_the_others(work, store, on_clinic, by_site):
    values = {"covariate.sex": TICKED, "reference.sex": "M", "warm_up": "2 months", "intervals": ""}
    [report] = work.run(requests(RULE, values, on_clinic))
    assert fitq.load(report.name, store).options["warm_up"] == pytest.approx(365.25 / 6)
    form, _, again = reopened(work, RULE, report.name, on_clinic.source.files)
    assert (form["model"], form["reference.sex"], form["warm_up"]) == ("choice", "M", "2 months")
    assert work.run(again)[0].name == report.name

    for context in (on_clinic, by_site):
        [other] = work.run(requests(RULE, {"model": "fcfs", "intervals": ""}, context))
        assert fitq.load(other.name, store).data_files == ("my clinic.csv",)
        assert work.run(reopened(work, RULE, other.name, other.files)[2])[0].name == other.name
    fits = [each for each in work.studies().studies if each.job == "fit"]
    assert len({each.details for each in fits}) == len(fits) == 3
    assert [each.name for each in matching(fits, "SEX=m clinic")] == [report.name]

    sheets = openpyxl.load_workbook(io.BytesIO(work.export(report.name, "xlsx")))
    cells = [str(x) for sheet in sheets for row in sheet.values for x in row]
    assert "Who is passed over" in sheets.sheetnames
    assert [x for x in cells if "`" in x or " --" in x] == []


def test_a_list_with_no_priorities_is_explored_with_no_classes(work, on_clinic):
    unclassed = dataclasses.replace(on_clinic.source, reading={"priority": "none"})
    [report] = work.run(requests(RULE, {"intervals": ""}, Context(work.read(unclassed))))
    form = shown(EXPLORE, {"subject": "rule"}, Context(models={"rule": report.model}))
    assert "strictness" in form.html()
    assert re.findall(r"class_odds|for class", form.html()) == []


def test_a_plan_comes_back_with_its_forecast(work, by_site):
    values = QUICK | {"horizon": "13 weeks", "targets": "nhs-diagnostics", "plan_chance": "60"}
    values |= {"each": "nhs-rtt-overall", "costs": "North=£2; South=£1,300", "limits": "0:9"}
    [report] = work.run(requests(FORECAST, values, by_site, "allocate"))
    form, context, again = reopened(work, FORECAST, report.name, by_site.source.files)
    assert again[0].options.items() >= {"chance": 0.6}.items()
    assert again[0].options["costs"] == {"North": 2, "South": 1300}
    assert (form["horizon"], form["each"], context.kept) == ("13 weeks", "nhs-rtt-overall", {})
    assert work.run(again)[0].name == report.name


def test_interruptions_and_pools_are_typed_in_and_come_back():
    values = {"department_interrupts.0": "60", "department_lead.2": "8"}
    values |= {"pool.0": "minors", "pool_classes.0": "3; 4", "pool_roster.0": "2"}
    others = {
        "department": "typed",
        "pool_classes.0": "3, 4",
        "shrinkage": "25%",
        "fast_track": "4",
    }
    [request] = requests(ROSTER, values | others)
    assert (request.options["shrinkage"], request.options["fast_track"]) == (0.25, ["4"])
    settings = request.subject.settings
    assert (settings["interrupts"], settings["mean_lead_time"]) == ([0.6, 0, 0], [0, 0, 8])
    assert settings["pools"] == [{"name": "minors", "roster": [2], "classes": ["3", "4"]}]
    assert TypedDepartment().restored(request.subject, {}).items() >= values.items()


def test_a_study_is_refused_other_records(work, on_clinic, clinic, tmp_path):
    [report] = work.run(requests(FORECAST, QUICK | {"horizon": "8 weeks"}, on_clinic))
    (tmp_path / clinic.name).write_text("\n".join(clinic.read_text().splitlines()[:-9]))
    with pytest.raises(InputError) as raised:
        work.reopen(report.name, (Files((tmp_path / clinic.name,)),))
    assert raised.value.code == "data_needed"


def test_a_roster_comes_back_with_the_present_roster_and_not_the_proposal(work):
    values = {"department": "typed", "roster": "7", "customers": "100000", "vary": ""}
    values |= {"shift_hours": "12", "shift_starts": "07:30 19:30", "shrinkage": "25"}
    values["max_servers"] = " ".join(["20"] * 12 + ["30"] * 12)
    values |= {"arrival_rates": " ".join(["2%"] * 12 + ["6%"] * 12), "every_period": ""}
    [first] = requests(ROSTER, values)
    [report] = work.run((first,))
    form, context, [again] = reopened(work, ROSTER, report.name)
    del values["arrival_rates"]  # which comes back as counts
    assert {name: form[name] for name in values} == values
    assert (form["targets"], form["level.department_row.2"], context.kept) == ("ctas", "4", {})
    stored = work.reopen(report.name, ()).request  # which is what Continue runs
    assert work.run((stored,))[0].headline == report.headline
    assert set(again.subject.settings["roster"]) == {7} != set(report.model.settings["roster"])
    assert again.options == first.options
    rates = (np.array(x.subject.settings["arrival_rates"]) for x in (again, first))
    np.testing.assert_allclose(*rates)
    assert "Shifts: 2 to choose from, of 12 hours" in work.studies().studies[0].details


def test_the_rates_are_those_of_the_paper(work, store):
    """Li and Stanford's two doctors, in minutes: the range is that of `fitq.tune`'s example."""
    values = {"apq_arrivals.0": "4.86", "apq_arrivals.1": "4.86"}
    values |= {"server_rates": "1.19 0.81", "r": "fastest"}
    rates, load = work.run(requests(RATES, values))
    assert fitq.load(rates.name, store).ranges["b.4"] == pytest.approx((0.256, 0.299), abs=1e-3)
    assert 0.81 < fitq.load(load.name, store).parameters["utilization"] < 0.82
    form, context, _ = reopened(work, RATES, rates.name)
    assert ({name: form[name] for name in values}, context.kept) == (values, {})


@pytest.mark.parametrize(
    "values",
    [
        {"axis.1": "b.4", "high.utilization": "0.9", "targets": "ctas", "metric": "mean_wait.3"},
        {"job": "sensitivity", "ranked.servers": "", "ranked.arrival_rates.3": TICKED},
        {"job": "sensitivity", "method": "morris", "low.b.4": "0.2", "samples": "4"},
    ],
)
def test_an_exploration_comes_back(work, values):
    [report] = work.run(requests(EXPLORE, values))
    form, context, again = reopened(work, EXPLORE, report.name)
    assert {name: form[name] for name in values} == values
    assert context.kept == {}
    assert work.run(again)[0].name == report.name


def test_every_study_of_the_first_format_opens_and_downloads_without_its_file(tmp_path):
    store = shutil.copy(Path(__file__).parents[1] / "storage/format-1/studies.db", tmp_path)
    work = Work(store, print)
    found = work.studies()
    assert found.store == str(Path(store).resolve())
    jobs = {each.job: each.name for each in found.studies if each.state == "finished"}
    assert jobs.keys() >= {"fit", "tune", "sweep", "sensitivity"}
    for name in jobs.values():
        report = work.report(name)
        assert report.title in html.unescape(report.html)
        assert work.export(name, "xlsx").startswith(b"PK")
