"""Each tab in Chromium, from an upload to a download. The tests share one browser tab."""

import base64
import json
import os
import re
import sqlite3
import time
import tomllib
from contextlib import closing

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import fitq
from fitq.api.studies import listings
from fitq.bundles import bundled
from fitq.reporting.export import write_records
from tests.app.driving import PATIENCE, go_to, opened, upload

expect.set_options(timeout=PATIENCE * 1000)

MARKUP = "<img src=x onerror=alert(1)>"
HOURLY = "Arrivals in each hour, from midnight"
LONG_LABEL = "Routine referrals to the outpatient clinic at"
UNLABELLED = """() => [...document.querySelectorAll("input, select, textarea, button")]
    .filter(x => !(x.labels?.length || x.ariaLabel || (x.tagName == "BUTTON" && x.textContent)))
    .map(x => x.id)"""
KEEP_EACH_TOOLBAR = """() => {
    const result = document.getElementById("forecast_result");
    window.toolbars = [];
    const keep = () => toolbars.push(result.querySelector(".toolbar")?.textContent ?? "");
    new MutationObserver(keep).observe(result, {childList: true});
}"""


@pytest.fixture(scope="module")
def page(browser, app):
    page, faults = opened(browser, app), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    own = f"http://127.0.0.1:{app.port}/{app.token}/"
    page.on("request", lambda x: x.url.startswith((own, "data:")) or faults.append(x.url))
    yield page
    assert faults == []
    assert app.log() == ""


def results(page, tab):
    return page.locator(f"#{tab}_tab .results")


def control(page, label):
    return page.locator(".tab-pane.active").get_by_label(label, exact=True)


def beside(page, label):
    box = page.get_by_label(label, exact=True)
    return page.locator(".tab-pane.active .control", has=box).locator(".problem").first


def press(page, name):
    page.locator(".tab-pane.active").get_by_role("button", name=name, exact=True).click()


def unfold(page, *titles):
    for title in titles:
        heading = page.locator(".tab-pane.active summary", has_text=title).first
        if not heading.evaluate("heading => heading.parentElement.open"):
            heading.click()


def run(page, tab, name):
    """Press a button, and wait for its answer."""
    shown = results(page, tab)
    shown.locator(".fitq").evaluate_all("all => all.forEach(x => x.dataset.old = 1)")
    shown.locator(".refusal").evaluate_all("all => all.forEach(x => x.dataset.old = 1)")
    press(page, name)
    shown.locator(":is(.fitq, .refusal):not([data-old])").first.wait_for()
    assert shown.locator(".refusal").all_inner_texts() == []
    return shown


def download(page, name, folder):
    with page.expect_download() as waiting:
        page.locator(
            f".tab-pane.active a[href*=download]:text-is({json.dumps(name)})"
        ).first.click()
    path = folder / waiting.value.suggested_filename
    waiting.value.save_as(path)
    return path


def workbook(page, folder, name="Workbook"):
    return pd.read_excel(download(page, name, folder), None, engine="openpyxl")


def study_of(page, app, folder):
    return fitq.load(download(page, "Study file", folder).stem, app.folder / "fitq.db")


def choose_study(page, name):
    go_to(page, "Studies")
    control(page, "Search").fill(name)
    expect(page.locator("#studies_form [type=radio]")).to_have_count(1)
    expect(results(page, "studies")).to_contain_text(f"Study {name}")


def stored(app):
    return [each.name for each in listings(app.folder / "fitq.db")]


def uploads(app):
    return sorted(x for _, _, names in os.walk(app.temporary) for x in names if x.endswith(".csv"))


def test_a_misread_file_is_mended_from_the_menus(page, tmp_path):
    lines = [f"one,two,{MARKUP},fate"] + [
        f"0{day}/03/2024,0{day + 2}/03/2024,{kind},{fate}"
        for day in range(1, 7)
        for kind, fate in (("pear", "p"), (MARKUP, "p"), ("pear", "q"))
    ]
    (tmp_path / "odd.csv").write_text("\n".join(lines))
    upload(page, tmp_path / "odd.csv")
    shown = results(page, "data")

    control(page, "Arrival").select_option("one")
    control(page, "Start of service").select_option("two")
    expect(beside(page, "Order of dates")).to_be_visible()
    assert "`" not in beside(page, "Order of dates").inner_text()
    control(page, "Order of dates").select_option("dmy")
    expect(shown).to_contain_text("18 served")
    expect(shown).to_contain_text("waited 2 days")

    control(page, "Priority").select_option(MARKUP)
    expect(beside(page, "Most urgent")).to_contain_text(MARKUP)
    control(page, "Most urgent").select_option("pear")
    expect(shown).to_contain_text(f"most urgent first: pear, {MARKUP}")

    unfold(page, "Outcomes, and rows to leave out")
    control(page, "Rows where").select_option("fate")
    page.select_option("select#data__row_value_1_fate", "q")
    press(page, "Add")
    expect(shown).to_contain_text("12 served, 0 still waiting, 6 removed")
    assert page.locator("img[src=x]").count() == 0
    assert page.evaluate(UNLABELLED) == []
    report = download(page, "Page", tmp_path).read_text()
    assert "12 served" in report
    assert MARKUP not in report
    page.get_by_role("button", name="Undo").click()
    expect(shown).to_contain_text("18 served")


def test_an_event_log_is_read_with_the_remedies_that_its_refusals_offer(page, tmp_path):
    events = (("Registration", "09:00"), ("Triage", "09:10"), ("Treatment", "09:40"))
    rows = [f"c{k},{name},2023-03-{k + 13} {time}" for k in range(12) for name, time in events]
    (tmp_path / "log.csv").write_text("\n".join(["Case ID,Activity,Timestamp", *rows]))
    upload(page, tmp_path / "log.csv")
    page.get_by_role("button", name="Use “Event: Activity”").press("Enter")
    expect(control(page, "Event")).to_have_value("Activity")
    control(page, "Arrival").select_option("Triage")
    control(page, "Start of service").select_option("Treatment")
    control(page, "Patient identifier").select_option("Case ID")
    expect(results(page, "data")).to_contain_text("waited 30 minutes")


def write_sheets(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)
    return path


def waits(days, rows=12, names=("arrival", "service")):
    joined = pd.date_range("2024-01-13", periods=rows)
    table = pd.DataFrame(dict(zip(names, (joined, joined + pd.Timedelta(days=days)), strict=True)))
    return table.assign(priority=["1", "2", "3"] * (rows // 3), site=["N", "N", "S"] * (rows // 3))


def test_the_row_rules_and_the_order_outlast_a_change_of_sheet(page, tmp_path):
    upload(page, write_sheets(tmp_path / "book.xlsx", May=waits(2), June=waits(5, rows=24)))
    shown = results(page, "data")
    unfold(page, "Dates and file format", "Outcomes", "Order of the classes")
    control(page, "Sheet").select_option("May")
    control(page, "Rows where").select_option("site")
    page.select_option("select#data__row_value_1_site", "N")
    control(page, "What to do").select_option("where")
    press(page, "Add")
    expect(shown).to_contain_text("8 served")
    control(page, "Most urgent").select_option("2")
    control(page, "Sheet").select_option("June")
    expect(shown).to_contain_text("16 served")
    expect(shown).to_contain_text("most urgent first: 2, 1")

    page.get_by_role("button", name="Undo").click()  # which brings class 3 back
    expect(control(page, "Then (place 3)")).to_have_value("3")
    press(page, "Confirm the order above")
    expect(shown).to_contain_text("most urgent first: 2, 1, 3")


def test_each_of_several_files_has_its_own_sheet_and_columns(page, app, tmp_path):
    one = write_sheets(tmp_path / "one.xlsx", Old=waits(9), New=waits(2, names=("a", "b")))
    two = write_sheets(tmp_path / "two.xlsx", Draft=waits(9), Final=waits(4, names=("b", "a")))
    upload(page, one, two)
    unfold(page, "Settings for one file", "one.xlsx", "two.xlsx")
    for name, (sheet, arrival, service) in {"one": ("New", *"ab"), "two": ("Final", *"ba")}.items():
        control(page, f"Sheet of {name}.xlsx").select_option(sheet)
        control(page, f"Arrival in {name}.xlsx").select_option(arrival)
        control(page, f"Start of service in {name}.xlsx").select_option(service)
    shown = results(page, "data")
    expect(shown).to_contain_text("24 served")
    expect(shown).to_contain_text("waited 3 days")

    unfold(page, "Outcomes")
    control(page, "Rows where").select_option("file")
    page.select_option("select#data__row_value_1_file", "two.xlsx")
    control(page, "What to do").select_option("waiting_if")
    press(page, "Add")
    expect(shown).to_contain_text("12 served, 12 still waiting")
    assert "12 still waiting" in download(page, "Page", tmp_path).read_text()
    assert not list(app.temporary.rglob("book.xlsx"))


def test_two_files_that_each_need_columns_chosen_are_settled_in_turn(page, tmp_path):
    for name, columns in (("one", "pq"), ("two", "rs")):
        table = waits(2, names=columns)
        table.assign(z=table[columns[0]] + pd.Timedelta(days=1)).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    upload(page, tmp_path / "one.csv", tmp_path / "two.csv")
    control(page, "Arrival").select_option("p")  # for all the files, though only one has it
    expect(beside(page, "Start of service in one.csv")).to_contain_text("In 'one.csv'")
    for remedy in ("Start of service: q", "Arrival: r"):
        press(page, f"Use “{remedy}”")
    expect(beside(page, "Start of service in two.csv")).to_contain_text("'s' was not used")
    control(page, "Start of service in two.csv").select_option("s")
    expect(results(page, "data")).to_contain_text("24 served")
    expect(results(page, "data")).to_contain_text("waited 2 days")


def test_a_rule_is_fitted_by_keyboard_and_ranks_todays_list(page, app, clinic, tmp_path):
    upload(page, clinic)
    page.get_by_role("tab", name="Data").press("ArrowRight")
    expect(control(page, "sex")).to_be_visible()
    expect(page.locator("#rule_tab .actions button").first).to_have_text("Compare all the rules")

    def tab_to(selector):
        for _ in range(12):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#rule__covariate_sex")
    page.keyboard.press("Space")
    expect(control(page, "sex: compare the others with")).to_be_visible()
    tab_to("#rule__reference_sex")
    page.keyboard.press("M")
    tab_to("#rule__press_fit")
    page.keyboard.press("Enter")

    go_to(page, "Data")  # a change here must not end the job
    control(page, "Removal").select_option("none")
    go_to(page, "Rule")
    shown = results(page, "rule")
    expect(shown.locator("figure").first).to_be_visible()
    assert "`" not in shown.inner_text()
    expect(shown.locator(".outdated")).to_be_visible()
    go_to(page, "Data")
    control(page, "Removal").select_option("")
    go_to(page, "Rule")
    expect(shown.locator(".outdated")).to_be_hidden()

    report, study_file = (
        download(page, "Page", tmp_path),
        download(page, "Study file", clinic.parent),
    )
    data = tomllib.loads(study_file.read_text())["data"]
    assert (data["file"], data["covariates"]) == (clinic.name, ["sex=M"])
    study = fitq.load(report.stem, app.folder / "fitq.db")
    assert "odds.sex.F" in study.parameters
    for text in (report.read_text(), str(study.to_dict())):
        assert clinic.name in text
        assert "fitq-app-" not in text
    sheets = workbook(page, tmp_path)
    assert "Who is passed over" in sheets
    cells = " ".join(str(x) for sheet in sheets.values() for x in sheet.to_numpy().flat)
    assert re.search(r"“Warm-up: [\d.]+ days”", cells)  # a control, and what to type in it
    assert "`" not in cells
    ranked = workbook(page, tmp_path, "Today's ranked list")["ranked"]
    assert len(ranked) == fitq.read(clinic).waiting
    assert ranked.score.is_monotonic_decreasing

    go_to(page, "Explore")
    control(page, "Explore").select_option("rule")
    expect(control(page, "Vary")).to_have_value("capacity")
    run(page, "explore", "Explore")
    table = workbook(page, tmp_path)["answer"]
    assert table.mean_wait.iloc[0] > table.mean_wait.iloc[-1]


def test_the_delayed_rules_headline_has_its_delay_and_leaves_an_interval_open(page, tmp_path):
    """The last class hardly ever overtakes, so its rate has no lower limit."""
    true, classes = {"b.2": 0.3, "b.3": 0.003, "d.2": 4, "d.3": 0}, dict.fromkeys("123", 1)
    records = fitq.generate(200, "delayed-apq", true, classes=classes, seed=1)
    write_records(records, tmp_path / "delayed.csv")
    upload(page, tmp_path / "delayed.csv")
    go_to(page, "Rule")
    unfold(page, "More settings", "Advanced")
    control(page, "Rule").select_option("delayed-apq")
    control(page, "Parameters to hold").fill("d.3=0")
    control(page, "Replicates").fill("1")
    headline = run(page, "rule", "Fit this rule").locator(".answer p").first.inner_text()
    assert re.search(r"class 3 gains priority [\d.]+ \(at most [\d.]+\) times", headline)
    delay = re.search(r"class 2 starts to gain priority after ([\d.]+) days", headline)
    assert float(delay[1]) == pytest.approx(4, abs=1)
    control(page, "Rule").select_option("choice")
    control(page, "Replicates").fill("")


def test_a_forecast_follows_its_sliders_and_is_reopened_with_its_settings(
    page, app, clinic, tmp_path
):
    upload(page, clinic)
    go_to(page, "Forecast")
    horizon = control(page, "How far ahead")
    horizon.fill("13 weeks")
    control(page, "Standard").select_option("nhs-diagnostics")
    unfold(page, "Scenarios to compare", "More settings", "Advanced")
    control(page, "Futures").fill("50")  # which is more than a slider's first estimate has
    control(page, "Test the forecast on the list's past").uncheck()
    page.fill("#forecast__scenario_0_extra_slots", "3")
    shown = run(page, "forecast", "Forecast")
    expect(shown).to_contain_text("The chance of meeting the target")
    expect(shown).to_contain_text("3 more slots a week")
    assert "outlook_list_size" in workbook(page, tmp_path)["answer"]
    first = study_of(page, app, tmp_path)

    for text, remedy in (("26", "26 weeks"), ("2027", "31 March 2027")):
        horizon.fill(text)
        press(page, "Forecast")
        expect(beside(page, "How far ahead")).to_contain_text(remedy)
    expect(shown).to_contain_text("The chance of meeting the target")
    horizon.fill("13 weeks")

    before, fan = stored(app), shown.locator("img").first.get_attribute("src")
    page.evaluate(KEEP_EACH_TOOLBAR)
    control(page, "Capacity (slots)").press("PageUp")  # a tenth of its range
    expect(shown).to_contain_text("This what-if is not stored")
    assert any(re.search("first estimate.*40 of 50", x, re.S) for x in page.evaluate("toolbars"))
    what_if = shown.locator(".answer p").first.inner_text()
    assert shown.locator("img").first.get_attribute("src") != fan
    assert stored(app) == before

    (tmp_path / "other.csv").write_text("\n".join(clinic.read_text().splitlines()[:-9]))
    upload(page, tmp_path / "other.csv")
    go_to(page, "Forecast")
    horizon.fill("52 weeks")
    control(page, "Standard").select_option("")
    choose_study(page, first.name)
    assert "13 weeks ahead" in download(page, "Page", tmp_path).read_text()
    press(page, "Open it on the Forecast tab")
    expect(results(page, "studies")).to_contain_text("Give my clinic.csv again")
    page.set_input_files("#study_files", tmp_path / "other.csv")
    expect(results(page, "studies")).to_contain_text("not this study's records")
    assert uploads(app) == ["other.csv"]
    page.set_input_files("#study_files", clinic)
    expect(horizon).to_have_value("13 weeks")
    expect(control(page, "Standard")).to_have_value("nhs-diagnostics")
    expect(shown.locator(".outdated")).to_be_hidden()
    control(page, "Capacity (slots)").press("PageUp")
    expect(shown.locator(".answer p").first).to_have_text(what_if)
    run(page, "forecast", "Forecast")
    expect(shown.locator(".answer p").first).to_have_text(what_if)
    moved = study_of(page, app, tmp_path)
    assert moved.data_files == (clinic.name,)
    assert moved.options == first.options | {"capacity": 1.15}

    upload(page, tmp_path / "other.csv")
    assert uploads(app) == ["other.csv"]


def test_a_hospitals_stages_are_forecast_planned_and_tracked(page, app, tmp_path):
    for name in ("hospital.csv", "hospital-later.csv"):
        table = pd.read_csv(bundled("datasets") / name).query(
            "specialty in ('Orthopaedics', 'Skin')"
        )
        table.to_csv(tmp_path / name, index=False)
    upload(page, tmp_path / "hospital.csv")
    unfold(page, "Several lists in one file", "Transfers and stages")
    control(page, "One list for each").select_option("specialty")
    control(page, "End of an earlier stage").select_option("clinic_date")
    expect(results(page, "data")).to_contain_text("There are 2 lists by specialty")
    expect(page.locator("#data_tab")).not_to_have_class(re.compile("working"))
    go_to(page, "Forecast")
    control(page, "How far ahead").fill("13 weeks")
    control(page, "Standard").select_option("nhs-rtt-overall")
    unfold(page, "Share out extra slots", "More settings", "Advanced")
    control(page, "Futures").fill("20")
    page.select_option("#forecast__model", "fcfs")
    control(page, "Test the forecast on the list's past").uncheck()
    run(page, "forecast", "Forecast")
    assert len(workbook(page, tmp_path)["lists"]) == 2
    run(page, "forecast", "Find the cheapest plan")
    plan = workbook(page, tmp_path)["answer"]
    assert {"specialty", "stage", "kind", "slots"} <= set(plan)

    press(page, "Track it")
    page.set_input_files("#forecast_later", tmp_path / "hospital-later.csv")
    expect(results(page, "forecast")).to_contain_text("Progress against the plan")
    tracked = workbook(page, tmp_path)["answer"]
    assert (
        tracked.list_size_actual.sum()
        == (table.treatment_date.isna() & table.removal_date.isna()).sum()
    )
    assert uploads(app) == ["hospital.csv"]


def test_a_table_of_totals_is_read_and_forecast(page, tmp_path):
    rows = [
        f"{month:%Y-%m},{measure},{counts}"
        for k, month in enumerate(pd.date_range("2024-01", periods=12, freq="MS"))
        for measure, counts in (
            ("waiting", f"{400 + 7 * k % 20},{300 + 5 * k},{200 + 9 * k}"),
            ("treated", "100,100,190"),
            ("referred", f"{500 + 7 * k % 20},,"),
        )
    ]
    heading = "month,measure,0-1 months,1-2 months,2+ months"
    (tmp_path / "totals.csv").write_text("\n".join([heading, *rows]))
    upload(page, tmp_path / "totals.csv")
    expect(results(page, "data")).to_contain_text("1,071")
    assert "1,071" in download(page, "Page", tmp_path).read_text()
    press(page, "Find its rule")
    run(page, "rule", "Fit this rule")
    go_to(page, "Forecast")
    control(page, "How far ahead").fill("31/03/2025")
    control(page, "Standard").select_option("")
    shown = run(page, "forecast", "Forecast")
    expect(shown).to_contain_text("by 31 March 2025")
    assert len(workbook(page, tmp_path)["answer"]) == 3
    control(page, "Demand (arrivals)").press("PageUp")
    expect(shown).to_contain_text("15% more demand")


def test_a_department_is_calibrated_or_typed_in_and_staffed(page, app, tmp_path):
    table = pd.read_csv(bundled("datasets") / "department.csv").head(700)
    table.drop(columns="finished").to_csv(tmp_path / "ed.csv", index=False)
    upload(page, tmp_path / "ed.csv")
    press(page, "Find its roster")
    press(page, "Check it against the records")
    expect(beside(page, "Minutes with each patient")).to_be_visible()
    control(page, "Minutes with each patient").fill("30 minutes")
    run(page, "targets", "Check it against the records")
    study_file = download(page, "Study file", tmp_path)
    assert tomllib.loads(study_file.read_text())["calibrate"] == {"mean_service": "30.0 minutes"}

    control(page, "Type it in").check()
    control(page, "Class, row 1").fill("Majors")
    expect(control(page, "Majors")).to_have_value("2")
    control(page, "Class 4").select_option("none")
    hourly, total = (control(page, x) for x in (HOURLY, "Which daily total is right?"))
    hourly.fill(" ".join(["1,460"] * 24))
    expect(total).to_contain_text("35,040")
    hourly.fill(" ".join(["1.7%"] * 12 + ["6.6%"] * 12))  # shares have no total of their own
    expect(total).to_be_hidden()
    hourly.fill(",".join(["5"] * 24))
    control(page, "Staff on duty now").fill("9")
    unfold(page, "Interruptions and pools", "Shifts and limits")
    control(page, "% who interrupt others, class Majors").fill("50")
    for heading, text in (("Pool", "minors"), ("Classes it sees", "4"), ("On duty", "1")):
        control(page, f"{heading}, row 1").fill(text)
    control(page, "Precision").select_option("100000")
    press(page, "Find the roster")
    expect(beside(page, "Which daily total is right?")).to_contain_text("add up to 120")
    total.select_option("counts")
    control(page, "% of paid time away from patients").fill("10")
    expect(run(page, "targets", "Find the roster").locator(".answer")).to_contain_text(
        "least roster"
    )
    study = study_of(page, app, tmp_path)
    assert study.feasible
    assert (study.model.interrupts, study.model.pools[0].classes) == ((0.5, 0, 0), ("4",))
    assert sum(study.model.mean_arrival_rates) * 1440 == pytest.approx(120)
    assert [(x["class"], x["within"]) for x in study.options["targets"]] == [
        ("Majors", "15 minutes"),
        ("3", "30 minutes"),
    ]
    assert set(study.options["vary"]) == {"b.3", "b.4"}
    assert page.evaluate(UNLABELLED) == []

    control(page, "Staff on duty now").fill("2")
    choose_study(page, study.name)
    press(page, "Open it on the Targets tab")
    expect(control(page, "Staff on duty now")).to_have_value("9")  # and not fitq's proposal
    expect(control(page, "Class 4")).to_have_value("none")
    expect(control(page, "% of paid time away from patients")).to_have_value("10")
    expect(results(page, "targets").locator(".outdated")).to_be_hidden()

    go_to(page, "Explore")
    control(page, "Explore").select_option("targets")
    expect(control(page, "Vary")).to_have_value("demand")
    run(page, "explore", "Explore")
    assert workbook(page, tmp_path)["answer"].mean_wait.diff().sum() > 0


def test_rates_are_found_for_a_range_of_demand(page, app, tmp_path):
    go_to(page, "Rates")
    unfold(page, "Allow for uncertainty")
    control(page, "Lowest, % change").fill("-10")
    shown = run(page, "rates", "Find the rates")
    expect(shown.locator(".lead-in")).to_contain_text("make a utilization of 0.8.")
    study = study_of(page, app, tmp_path)
    low, high = study.ranges["b.4"]
    assert 0 < low < high < 1
    assert study.options["uncertain"] == {"utilization": {"low": 0.72, "high": 0.8}}


def test_a_queue_is_mapped_and_its_parameters_are_ranked(page, tmp_path):
    go_to(page, "Explore")
    control(page, "Explore").select_option("apq")
    control(page, "and (for a map)").select_option("b.4")
    unfold(page, "Show where targets hold")
    control(page, "Standard").select_option("ctas")
    run(page, "explore", "Explore")
    grid = workbook(page, tmp_path)["answer"]
    holds = (grid["share.3"] >= 0.9) & (grid["share.4"] >= 0.85)
    assert len(grid) == 121
    assert grid.utilization[holds].max() == pytest.approx(0.77)  # the greatest load is 0.81

    control(page, "What the answer depends on most").check()
    expect(control(page, "Rank by")).to_be_visible()
    control(page, "Answer to look at").select_option("mean_wait")
    for row, ending in ((1, "North"), (2, "South")):
        control(page, f"Class, row {row}").fill(f"{LONG_LABEL} {ending}")
        unfold(page, "More parameters")
        control(page, f"Arrival rate for class {LONG_LABEL} {ending}").check()
    plot = run(page, "explore", "Explore").locator("img").first.get_attribute("src")
    drawn = base64.b64decode(plot.partition(",")[2]).decode()
    assert (drawn.count("North"), drawn.count("South")) == (1, 2)  # the second class has a rate b
    ranked = workbook(page, tmp_path)["answer"]
    assert ranked.parameter[0] == "utilization"
    assert page.evaluate(UNLABELLED) == []


def suspend_between_writes(worker, app):
    """A worker that was stopped within a transaction would keep the store locked."""
    with closing(sqlite3.connect(app.folder / "fitq.db", timeout=PATIENCE)) as database:
        database.execute("BEGIN EXCLUSIVE")
        worker.suspend()
        while worker.status() != psutil.STATUS_STOPPED:
            time.sleep(0.01)


def test_a_job_is_seen_running_and_is_cancelled_continued_and_deleted(page, app, clinic, tmp_path):
    upload(page, clinic)
    go_to(page, "Rule")
    unfold(page, "More settings", "Advanced")
    control(page, "Warm-up").fill("2 months")
    control(page, "Give intervals and a test of fit").uncheck()
    control(page, "Replicates").fill("4")
    before = stored(app)
    press(page, "Compare all the rules")
    expect(page.locator("#rule_status progress[value]")).to_be_visible()
    children = psutil.Process(app.process.pid).children()
    [worker] = [each for each in children if any(".lock" in x.path for x in each.open_files())]
    suspend_between_writes(worker, app)  # or it might finish while the test looks
    [name] = set(stored(app)) - set(before)
    choose_study(page, name)
    expect(page.locator("#studies_form")).to_contain_text("Rule (running): my clinic.csv")
    go_to(page, "Rule")
    press(page, "Cancel")
    expect(results(page, "rule")).to_contain_text("Cancelled")
    assert [each for each in children if not each.is_running()] == [worker]

    go_to(page, "Studies")
    expect(page.locator("#studies_form")).to_contain_text("Rule (unfinished)")
    press(page, "Continue")
    expect(results(page, "studies")).to_contain_text("Open it on the Rule tab")
    assert "ranking" in workbook(page, tmp_path)
    press(page, "Delete")
    press(page, "Delete it for good")
    none_left = "0 studies match" if before else "There are no stored studies yet"
    expect(page.locator("#studies_form")).to_contain_text(none_left)
    assert stored(app) == before


def test_a_file_over_the_limit_is_refused_before_it_is_sent(page, app, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    go_to(page, "Data")
    page.set_input_files("#files", tmp_path / "huge.csv")
    expect(page.locator("#data_tab .drop-zone .problem")).to_contain_text("over 1 GB")
    assert all(each.stat().st_size < 2**20 for each in app.temporary.rglob("*.csv"))
