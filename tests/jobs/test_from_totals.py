"""Forecasts and fits from totals, against a plain simulator and against counts worked by hand."""

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.models.forecast.totals_model import TotalsForecast
from tests.plain_totals import BANDS, PlainTotals

QUIET = {"workers": 1, "progress": False}
WEEKDAYS = 365.25 / 12 * 5 / 7


@pytest.fixture(scope="module")
def real():
    return PlainTotals(strictness=1.5).run(18)


@pytest.fixture(scope="module")
def table(real):
    return real.table()


def forecast(table, horizon="6 months", **options):
    return fitq.forecast(table, horizon, **{"backtest": False, "futures": 100, **QUIET, **options})


def codes(study):
    return [each.code for each in study.diagnostics]


def model_of(table, **arguments):
    return TotalsForecast(timeline=fitq.read(table), horizon="9 months", within=126, **arguments)


@pytest.mark.parametrize("strictness", [0, 3, 20])
def test_scenarios_match_true_futures(strictness):
    real = PlainTotals(strictness=strictness, seed=1).run(15)
    model = model_of(real.table())
    for change, truth in (
        ({"extra_slots": 4 * WEEKDAYS}, {"slots": 22}),
        ({"extra_slots": 9 * WEEKDAYS}, {"slots": 27}),
        ({"reserved_slots": 4 * WEEKDAYS}, {"reserved": 4}),
        ({"demand": 1.2}, {"referrals": 24}),
    ):
        found, later = model.replace(change).metrics(), real.future(9, **truth)
        assert found["list_size"] == pytest.approx(later.waiting.sum(), abs=0.15 * 3000)
        assert found["share_within"] == pytest.approx(later.share_within(126), abs=0.08)


def test_every_patient_is_accounted_for(table):
    model = model_of(table, reserved_slots=30, capacity=1.8, growth=0.2)
    for counts in (model.outcomes(), model.recorded(model.schedule_over(model.start - 182, 182))):
        size, came, served, left = map(
            counts.paths, ("list_size", "arrivals", "served", "removals")
        )
        assert np.diff(size) == pytest.approx((came - served - left)[:, 1:], abs=1e-6)
        assert size.min() >= 0


def test_a_change_is_felt_only_while_it_lasts(table):
    model = model_of(table)
    later = model.replace({"changes": [{"extra_slots": 100, "start": 91, "until": 197}]})
    extra = (later.outcomes().paths("served") - model.outcomes().paths("served")).mean(axis=0)
    assert extra == pytest.approx([0, 0, 0, 0, 100, 100, 100, 50, 0, 0], abs=4)


def test_the_outlook_closes_the_gap_and_a_future_depends_only_on_its_number(table):
    model = model_of(PlainTotals(slots=13).run(12).table())
    growth = np.diff(model.outcomes().paths("list_size").mean(axis=0))
    slowed = np.diff(model.outlook.outcomes().paths("list_size").mean(axis=0))
    assert slowed[:4] / growth[:4] == pytest.approx([0.5, 0.25, 0.125, 0.06], abs=0.08)
    some = model.simulate([3, 250], model.schedule)
    assert some.size == pytest.approx(model.outcomes().size[[3, 250]])


def test_late_entries_are_a_number_and_do_not_compound():
    real = PlainTotals(late=4, slots=21, leaving=0.004, strictness=0.5).run(18)
    study = forecast(real.table(), "24 months")
    data = study.to_dict()["data"]
    assert 0.6 * 4 * WEEKDAYS < data["late_entries"] < 1.2 * 4 * WEEKDAYS
    assert data["unrecorded_removals"] > 20
    assert "unexplained_flows" in codes(study)
    band = study.to_dict()["at_horizon"]["list_size"]
    assert band["median"] == pytest.approx(real.future(24).waiting.sum(), rel=0.25)


def test_a_plan_meets_its_target_in_true_futures(real, table):
    target = fitq.Target(None, "18 weeks", 0.85, of="waiting")
    plan = forecast(table, "9 months", targets=target).to_dict()["plan"]
    even, sure = (each["extra_slots"] / WEEKDAYS for each in plan["options"])
    assert real.future(9, slots=18 + even).share_within(126) == pytest.approx(0.85, abs=0.06)
    assert real.future(9, slots=18 + sure).share_within(126) > 0.85


def test_targets_at_dates_are_read_at_month_ends(table):
    targets = [
        fitq.Target(None, "18 weeks", 0.7, of="waiting", at="2024-09-30"),
        fitq.Target(None, "18 weeks", 0.9, of="waiting", at="9 months"),
    ]
    study = forecast(table, "9 months", targets=targets)
    assert len(study.to_dict()["plan"]["options"][0]["parts"]) == 2
    assert "31 March 2025" in str(study)


def test_an_earlier_start_uses_only_what_was_known(table):
    then = forecast(table, "3 months", as_of="2024-03-31").to_dict()
    assert then["at_horizon"] == forecast(table[:-9], "3 months").to_dict()["at_horizon"]
    assert then["actual"]["values"]["list_size"][-1] == table["total"].iloc[-1]


def test_a_stored_forecast_opens_and_can_be_swept_and_tuned(table, tmp_path):
    table.to_csv(file := tmp_path / "totals.csv", index=False)
    store = tmp_path / "store.db"
    study = forecast(file, backtest=True, storage=store, scenarios=[{"model": "fcfs"}])
    assert len(study.to_dict()["backtest"]["cuts"]) >= 2
    study.report(tmp_path / "page.html")
    model = fitq.load(study.name, storage=store).model
    shares = fitq.sweep(model, {"strictness": [0, 2, 6]}, metrics=["share_within"], **QUIET).table
    assert shares["share_within"].is_monotonic_increasing
    bound = fitq.Bound("list_size", at_most=table["total"].iloc[-1] - 600)
    tuned = fitq.tune(
        model, {"extra_slots": (0, 400)}, minimize="extra_slots", targets=bound, **QUIET
    )
    assert 100 < tuned.parameters["extra_slots"] < 200


def with_event(**changes):
    real = PlainTotals().run(13)
    usual = {name: getattr(real, name) for name in changes}
    return real.future(1, **changes).future(2, **usual).table()


def test_a_closure_is_left_out_unless_it_is_asked_for():
    table = with_event(slots=0)
    found, kept = (forecast(table, exclude=x) for x in (None, "none"))
    assert found.to_dict()["slots"]["recent"] == pytest.approx(18 * WEEKDAYS, rel=0.06)
    assert kept.to_dict()["slots"]["recent"] < 16 * WEEKDAYS
    assert "2024-02" in found.diagnostics[codes(found).index("closure")].message


def test_a_named_stretch_is_left_out():
    study = forecast(with_event(slots=40), exclude=[("2024-02-01", "2024-02-29")])
    assert study.to_dict()["slots"]["recent"] == pytest.approx(18 * WEEKDAYS, rel=0.06)


def test_a_validation_drive_is_not_repeated():
    table = with_event(leaving=0.2)
    found, kept = (forecast(table, exclude=x) for x in (None, "none"))
    assert "validation_drive" in codes(found)
    assert found.to_dict()["totals"]["removals"] < kept.to_dict()["totals"]["removals"] / 2


def without(table, measure, month=None):
    return table[~((table["measure"] == measure) & (table["month"] == (month or table["month"])))]


def test_gaps_in_the_counts_are_named(table):
    whole = forecast(table).value
    unbanded = table.copy()
    unbanded.loc[table["measure"] == "treated", BANDS] = None
    for part, code in (
        (without(table, "referred"), "no_referred_counts"),
        (without(table, "waiting", "2024-02"), "month_missing"),
        (without(table, "waiting", "2024-06"), "incomplete_end"),
        (unbanded, "treated_without_bands"),
    ):
        study = forecast(part, backtest=True)
        assert code in codes(study)
        assert study.value == pytest.approx(whole, rel=0.1)


def test_a_small_list_gets_a_warning():
    assert "small_list" in codes(forecast(PlainTotals(referrals=1, slots=30).run(10).table(6)))


def test_coarse_bands_give_nearly_the_same_forecast(table):
    parts = {"0-3 months": BANDS[:3], "3-6 months": BANDS[3:6], "6-12 months": BANDS[6:12]}
    coarse = table.assign(**{x: table[own].sum(axis=1, min_count=1) for x, own in parts.items()})
    coarse = coarse.drop(columns=BANDS[:12])
    fine, found = (model_of(x, extra_slots=90).metrics() for x in (table, coarse))
    assert found["share_within"] == pytest.approx(fine["share_within"], abs=0.04)
    assert found["list_size"] == pytest.approx(fine["list_size"], rel=0.08)


def test_what_totals_cannot_answer_is_refused(table):
    of_rows = fitq.APQ(arrival_rates=[0.3, 0.3], server_rates=[1], b=[1, 0.5])
    for job, code, named in (
        (lambda: forecast(table[-9:]), "short_history", "needs 4"),
        (lambda: forecast(without(table, "treated")), "no_treated_counts", "add them"),
        (lambda: forecast(PlainTotals(slots=0.02).run(6).table()), "too_few_treated", "needs 20"),
        (lambda: forecast(table, within="65 weeks"), "limit_in_open_band", "12+ months"),
        (lambda: forecast(table, as_of="2025-01-31"), "as_of_after_records", "30 June 2024"),
        (lambda: forecast(table, model="apq"), "needs_rows", "'apq'"),
        (lambda: forecast(table, scenarios=[{"model": "apq"}]), "needs_rows", "'apq'"),
        (lambda: forecast(table, baseline="trend"), "needs_rows", "growth"),
        (lambda: fitq.fit(table, model="switching"), "needs_rows", "who went before whom"),
        (lambda: fitq.fit(table, warm_up=30), "needs_rows", "warm_up"),
        (lambda: fitq.fit(without(table, "treated")), "no_treated_counts", "by band"),
        (lambda: fitq.calibrate(table), "needs_rows", "one row a patient"),
        (lambda: fitq.rank(table, fitq.fit(table, **QUIET)), "needs_rows", "totals"),
        (lambda: fitq.rank(table, of_rows), "needs_rows", "ranking"),
        (
            lambda: fitq.rank(fitq.read(table), of_rows),
            "needs_rows",
            "ranking",
        ),
    ):
        with pytest.raises(fitq.InputError) as refusal:
            job()
        assert (refusal.value.code, named in str(refusal.value)) == (code, True), refusal.value


@pytest.mark.parametrize("strictness", [-0.5, 0, 1, 4])
def test_a_fit_finds_the_strictness(strictness):
    study = fitq.fit(PlainTotals(strictness=strictness, seed=2).run(14).table(), **QUIET)
    low, high = study.intervals["strictness"]
    assert low < strictness < high < low + 0.2 + 0.25 * abs(strictness)
    assert study.draws["strictness"].between(low, high).mean() == pytest.approx(0.95, abs=0.04)
    curve = pd.DataFrame(study.to_dict()["curve"]).dropna().query("treated > 100")
    assert curve["odds"].to_numpy() == pytest.approx(curve["fitted"].to_numpy(), rel=0.35)


def test_a_fit_says_when_its_figures_are_rough(table):
    uneven = table.copy()
    uneven.loc[table["measure"] == "treated", BANDS[0]] += 400
    uneven.loc[table["measure"] == "treated", BANDS[1:4]] = 0
    assert "uneven_curve" in codes(fitq.fit(uneven.drop(columns="total"), **QUIET))
    assert codes(fitq.fit(table[-3:], **QUIET)) == ["few_months"]


def test_each_list_of_a_table_is_fitted(cli):
    cli("examples", ".")
    study = fitq.fit("datasets/monthly-totals.csv", by="specialty", **QUIET)
    assert study.table["strictness"].tolist() == pytest.approx([1, 2, 0.5], abs=0.1)
    study.report("page.html")


def test_a_plan_gives_the_futures_of_its_slots_as_a_scenario(table):
    target = fitq.Target(None, "18 weeks", 0.92, of="waiting")
    planned = forecast(table, targets=target).typed_result.plan.options[-1]
    tried = forecast(table, targets=target, extra_slots=planned.extra_slots).typed_result
    assert planned.extra_slots > 0
    assert tried.chance == planned.outcome.chance
    assert tried.at_horizon["list_size"] == planned.outcome.at_horizon["list_size"]
