import math
import re
import threading

import pytest

import fitq
from tests.examples import CUBE, TARGETS, Dawdler, Ishigami, two_doctors

FIRST, TOTAL = [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]  # Ishigami's, at a = 7 and b = 0.1
DESK = fitq.APQ(arrival_rates=[0.5], server_rates=[1])


def codes(study):
    return [each.code for each in study.diagnostics]


def test_a_sweep_is_tidy_and_marks_unstable_points():
    study = fitq.sweep(
        DESK, {"utilization": [0.5, 1.2], "server_rates.1": [1, 2]}, metrics="mean_wait"
    )
    assert list(study.table) == ["utilization", "server_rates.1", "mean_wait", "stable", "note"]
    assert study.table["mean_wait"].tolist() == pytest.approx(
        [1, 0.5, math.nan, math.nan], nan_ok=True
    )
    assert study.table["stable"].tolist() == [True, True, False, False]
    assert codes(study) == ["unstable_points"]


def test_a_sweep_reads_targets_and_functions():
    def ninetieth(model):
        return model.wait(1).ppf(0.9)

    [row] = fitq.sweep(
        two_doctors(), {"b.2": [0.28]}, metrics=ninetieth, targets=TARGETS
    ).to_dict()["table"]
    assert (row["share.1"], row["share.2"]) == pytest.approx((0.90622489, 0.85305888))
    assert 2.8 < row["ninetieth"] < 3


def test_simulated_values_carry_their_errors_and_their_warnings():
    queue = two_doctors(service="deterministic", customers=20_000)
    study = fitq.sweep(queue, {"utilization": [0.5, 0.99]}, metrics="mean_wait.1")
    assert (study.table["mean_wait.1_se"] > 0).all()
    assert codes(study) == ["short_run"]


def test_a_function_of_simulated_values_gets_its_error_from_fresh_seeds():
    def percent_who_wait(model):
        return 100 * model.wait(1).sf(1e-9)

    queue = DESK.replace({"service": {"name": "lognormal", "cv": 0.1}, "customers": 20_000})
    table = fitq.sweep(queue, {"utilization": [0.3, 0.5, 0.7]}, metrics=percent_who_wait).table
    found, error = table["percent_who_wait"], table["percent_who_wait_se"]
    assert error.between(0.02, 0.6).all()
    assert (abs(found - 100 * table["utilization"]) < 4 * error).all()


def test_an_error_that_cannot_be_found_is_not_passed_off_as_zero():
    def doubled(model):
        return 2 * fitq.Estimate(model.metrics()["y"], 0.1)

    study = fitq.sweep(Ishigami(), {"x1": [0.0, 1.0]}, metrics=doubled)
    assert codes(study) == ["unknown_error"]


def test_a_sweep_may_tune_at_each_point():
    queue = fitq.APQ(arrival_rates=[0.35, 0.3], server_rates=[1])
    inner = {"vary": {"b.2": (0, 1)}, "targets": fitq.Target(2, 4, 0.8), "minimize": "b.2"}
    table = fitq.sweep(queue, {"d.2": [0, 1, 3]}, tune=inner).table
    assert table["b.2"][:2].tolist() == pytest.approx([0.49974, 0.78068], abs=1e-4)
    assert table["feasible"].tolist() == [True, True, False]


def test_a_grid_past_the_limit_is_refused_at_once():
    many = {"low": 0, "high": 0.9, "points": 10**6}
    with pytest.raises(fitq.InputError, match="at most 100,000"):
        fitq.sweep(two_doctors(), {"b.2": many, "G": many})


def test_slow_work_moves_to_processes_and_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr("fitq.search.workers._WORTH_PROCESSES", 0.1)
    Ishigami.calls.clear()
    spread = fitq.sweep(Dawdler(), {"x1": (0, 1)}, workers=2).table
    assert len(Ishigami.calls) < 11
    assert spread.equals(fitq.sweep(Ishigami(), {"x1": (0, 1)}, workers=1).table)


def test_a_model_that_cannot_be_sent_to_a_process_runs_here(monkeypatch):
    monkeypatch.setattr("fitq.search.workers._WORTH_PROCESSES", 0.1)
    model = Dawdler()
    model.lock = threading.Lock()
    assert fitq.sweep(model, {"x1": (0, 1)}, workers=2).table["y"].count() == 11


def test_sobol_indices_match_ishigamis():
    indices = fitq.sensitivity(Ishigami(), CUBE, metric="y").indices
    for name, known in (("first", FIRST), ("total", TOTAL)):
        assert indices[name].tolist() == pytest.approx(known, abs=0.02)
        assert (indices[f"{name}_low"] <= known).all()
        assert (indices[f"{name}_high"] >= known).all()


def test_a_slow_model_gets_an_emulator_that_reports_its_error():
    ranges = {"x1": (-math.pi, math.pi), "x3": (-math.pi, math.pi)}
    study = fitq.sensitivity(Dawdler(), ranges, metric="y", workers=1)
    direct = fitq.sensitivity(Ishigami(), ranges, metric="y")
    assert len(study.trials) < 200
    assert 0 < study.result["emulator"]["relative_error"] < 0.1
    assert study.indices["total"].tolist() == pytest.approx(
        direct.indices["total"].tolist(), abs=0.03
    )


def test_one_parameter_explains_everything_and_an_idle_one_nothing():
    assert fitq.sensitivity(
        DESK, {"utilization": (0.1, 0.5)}, metric="mean_wait", samples=256
    ).indices["first"].iloc[0] == pytest.approx(1, abs=0.02)
    idle = fitq.sensitivity(two_doctors(), {"b.2": (0, 1)}, metric="cost", samples=16)
    assert idle.indices["total"].tolist() == [0]
    assert codes(idle) == ["no_change"]


def test_morris_effects_of_a_plane_are_its_slopes():
    def plane(model):
        return 3 * model.parameters["x1"] - model.parameters["x2"]

    indices = fitq.sensitivity(Ishigami(), CUBE, metric=plane, method="morris").indices
    assert indices["mu"].tolist() == pytest.approx([6 * math.pi, -2 * math.pi, 0])
    assert indices["sigma"].tolist() == pytest.approx([0, 0, 0], abs=1e-9)


def test_elasticities_of_a_single_server():
    names = ["arrival_rates.1", "server_rates.1"]
    indices = fitq.sensitivity(DESK, names, metric="mean_wait", method="elasticity").indices
    assert indices["elasticity"].tolist() == pytest.approx([2, -3], rel=1e-6)


@pytest.mark.parametrize(
    "ranges",
    [
        {"b.2": (0.1, 0.9), "utilization": (0.7, 1.2)},
        {"arrival_rates.1": (0.1, 2.5), "arrival_rates.2": (0.1, 2.5)},
        {"servers": (1, 6), "b.2": (0, 1)},
    ],
)
def test_an_unstable_range_is_refused_with_one_that_works(ranges, tmp_path):
    question = {"metric": "mean_wait.2", "samples": 16, "name": "n", "storage": tmp_path / "s.db"}
    with pytest.raises(fitq.UnstableError) as refusal:
        fitq.sensitivity(two_doctors(), ranges, **question)
    offered = re.findall(r"([\w.]+) from ([\d.]+) to ([\d.]+)", str(refusal.value))
    narrowed = ranges | {name: (float(low), float(high)) for name, low, high in offered}
    assert fitq.sensitivity(two_doctors(), narrowed, **question).finished


def test_a_range_that_only_touches_instability_is_refused_too():
    with pytest.raises(fitq.UnstableError):
        fitq.sensitivity(DESK, {"utilization": (0.5, 1)}, metric="mean_wait")


@pytest.mark.parametrize(("name", "values"), [("servers", (2, 3)), ("r", ["fastest", "slowest"])])
def test_a_morris_effect_of_two_values_is_their_difference(name, values):
    first, second = (two_doctors().replace({name: x}).metrics()["cost"] for x in values)
    study = fitq.sensitivity(two_doctors(), {name: values}, metric="cost", method="morris")
    assert study.indices["mu"][name] == pytest.approx(second - first)


def test_a_parameter_at_zero_has_no_elasticity():
    study = fitq.sensitivity(
        two_doctors(), ["d.2", "b.2"], metric="mean_wait.1", method="elasticity"
    )
    assert study.indices["elasticity"].isna().tolist() == [True, False]
    assert codes(study) == ["no_elasticity"]


def test_varying_a_rate_beside_the_utilization_is_warned_of():
    study = fitq.sweep(two_doctors(), {"arrival_rates.1": [0.1, 0.2], "utilization": [0.5]})
    assert codes(study) == ["overlapping_parameters"]


def test_a_point_past_a_models_limits_is_marked_but_a_misspelling_stops_the_job():
    class Limited(Ishigami):
        def metrics(self):
            if self.parameters["x1"] > 1:
                raise fitq.InputError("x1 is too large to solve.")
            return super().metrics()

    table = fitq.sweep(Limited(), {"x1": [0, 2]}, metrics="y").table
    assert table["note"].fillna("").tolist() == ["", "x1 is too large to solve."]
    with pytest.raises(fitq.InputError, match="no metric or parameter 'z'"):
        fitq.sweep(Limited(), {"x1": [0, 2]}, metrics="z")


def test_an_exact_elasticity_ignores_a_simulated_neighbour():
    queue = fitq.APQ(arrival_rates=[0.5, 0.3], server_rates=[1], d=[0, 2])  # exact to b.2 = 1
    at_one, below = (queue.replace({"b.2": b}).metrics()["mean_wait.1"] for b in (1, 1 - 1e-5))
    study = fitq.sensitivity(queue, ["b.2"], metric="mean_wait.1", method="elasticity")
    assert study.indices["elasticity"]["b.2"] == pytest.approx((1 - below / at_one) / 1e-5, 1e-3)


def test_an_elasticity_holds_near_instability():
    def elasticity(queue):
        study = fitq.sensitivity(queue, ["utilization"], metric="mean_wait", method="elasticity")
        return study.indices.loc["utilization"]

    assert elasticity(DESK.replace({"utilization": 0.9999}))["elasticity"] == pytest.approx(
        1e4, 1e-3
    )
    nearly_exponential = {"name": "gamma", "cv": 1.0001}
    found = elasticity(
        fitq.APQ(arrival_rates=[1.9], server_rates=[1, 1], service=nearly_exponential)
    )
    assert found["elasticity_low"] < 2 / (1 - 0.95**2) < found["elasticity_high"]


def test_morris_tries_every_value_of_a_choice():
    policies = ["random", "longest-idle", "fastest", "shortest-idle", "slowest"]
    study = fitq.sensitivity(two_doctors(), {"r": policies}, metric="cost", method="morris")
    assert set(study.trials["r"]) == set(policies)


def test_the_metric_of_a_server_is_blank_where_there_is_no_such_server():
    beds = fitq.Loss(arrival_rate=1, server_rates=[1])
    table = fitq.sweep(beds, {"servers": [1, 2]}, metrics="server_utilization.2").table
    assert table["server_utilization.2"].tolist() == pytest.approx([math.nan, 0.4], nan_ok=True)
    with pytest.raises(fitq.InputError, match="no metric"):
        fitq.sweep(beds, {"servers": [1, 2]}, metrics="server_utilization.3")


def test_a_utilization_that_a_tune_then_changes_is_warned_of():
    staffing = {"vary": {"servers": (1, 8)}, "targets": TARGETS, "minimize": "servers"}
    study = fitq.sweep(two_doctors(), {"utilization": [0.9]}, tune=staffing)
    assert codes(study) == ["overlapping_parameters"]


def test_an_elasticity_allows_for_a_loose_tolerance():
    def elasticity(tolerance):
        rates = {"arrival_rates": [1, 1], "service_rates": [3.5, 2.5], "theta": [[0, 1], [1, 0]]}
        ward = fitq.Switching(**rates, tolerance=tolerance)
        study = fitq.sensitivity(ward, ["theta.1.2"], metric="mean_sojourn.1", method="elasticity")
        return study.indices["elasticity"].item()

    assert elasticity(1e-3) == pytest.approx(elasticity(1e-8), rel=0.05)


CALLS = fitq.Ordered(arrival_rate=100 / 30, server_rates=[1 / 3], abandonment=2)
IN_TIME = fitq.Target(1, within=1 / 3, share=0.8)


def test_a_sweep_gives_both_shares_where_people_leave():
    study = fitq.sweep(CALLS, {"servers": [7, 11, 20]}, targets=IN_TIME)
    row = study.table.iloc[0]
    assert row["leaving.1"] == pytest.approx(0.37, abs=0.005)
    assert row["arrivals_share.1"] == pytest.approx(row["share.1"] * (1 - row["leaving.1"]))
    [warning] = study.diagnostics
    assert (warning.code, warning.serious) == ("unserved_not_counted", True)
    assert "2 of the 3 points" in warning.message
    assert "is met at 2 of the 3 points, where servers is 11 or 20" in " ".join(str(study).split())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metrics": "mean_wait"},
        {"tune": {"vary": {"servers": (1, 20)}, "minimize": "servers", "targets": IN_TIME}},
    ],
)
def test_any_sweep_of_waits_warns_of_those_who_leave(options):
    assert codes(fitq.sweep(CALLS, {"abandonment": [1, 2]}, **options)) == ["unserved_not_counted"]


def test_a_sweep_does_not_mention_leavers_where_there_are_next_to_none():
    study = fitq.sweep(CALLS, {"servers": [20, 21]}, targets=IN_TIME)
    assert (codes(study), list(study.table)) == ([], ["servers", "share.1", "stable"])


def test_a_sweep_says_first_where_the_targets_are_met():
    grid = {"b.2": [0.1, 0.26, 0.27, 0.29, 0.9]}
    text = " ".join(str(fitq.sweep(two_doctors(), grid, targets=TARGETS)).split())
    assert "at 3 of the 5 points, where b.2 is 0.26 to 0.29." in text[:200]


def test_plots_name_their_axes_in_words():
    queue = fitq.APQ(arrival_rates=[0.3, 0.2], server_rates=[1], time_unit="minutes")
    ax = fitq.sweep(queue, {"b.2": [0.5, 1]}, metrics=["mean_wait.1", "mean_wait.2"]).plot("lines")
    assert ax.get_xlabel() == "accumulation rate for class 2 (relative rate)"
    assert ax.get_ylabel() == "mean wait (minutes)"
    assert ax.get_legend_handles_labels()[1] == ["class 1", "class 2"]
    study = fitq.sensitivity(queue, ["b.2"], metric="mean_wait.2", method="elasticity")
    ax = study.plot("indices")
    assert "mean wait for class 2" in ax.get_xlabel().replace("\n", " ")
    assert [x.get_text() for x in ax.get_yticklabels()] == ["accumulation rate for class 2"]


@pytest.mark.parametrize(("most", "is_close"), [(0.31, True), (0.22, False)])
def test_a_ranking_says_when_its_first_two_could_swap(most, is_close):
    queue = fitq.APQ(arrival_rates=[0.2, 0.2], server_rates=[1])
    vary = {"arrival_rates.1": (0.2, 0.3), "arrival_rates.2": (0.2, most)}
    study = fitq.sensitivity(queue, vary, metric="mean_wait", method="morris", samples=8)
    assert ("overlap" in str(study)) == is_close
