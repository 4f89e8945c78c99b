"""Problems on which a plain search gives a wrong answer with confidence."""

import math

import pytest

import fitq
from fitq import Bound, Target
from tests.examples import TARGETS, Ishigami, two_doctors

DESK = fitq.APQ(arrival_rates=[0.35, 0.3], server_rates=[1], b=[1, 0.5])
THIN = [Target(1, 3, 0.902), Target(2, 6, 0.854)]  # met only for b.2 from 0.28739 to 0.29294


@pytest.mark.parametrize("high", [1, 10, 1000])
def test_the_stable_part_is_a_sliver(high):
    vary = {"arrival_rates.1": (0, high)}
    study = fitq.tune(DESK, vary, targets=Target(2, 4, 0.8), maximize="arrival_rates.1")
    assert study.value == pytest.approx(0.35002, abs=1e-4)


@pytest.mark.parametrize(("high", "seed"), [(60, 0), (120, 1), (1000, 2)])
def test_most_of_the_range_is_a_plateau(high, seed):
    vary = {"b.2": (0, 1), "d.2": (0, high)}
    study = fitq.tune(DESK, vary, targets=Target(2, 4, 0.8), minimize="mean_wait.1", seed=seed)
    assert study.value == pytest.approx(1.51927, abs=1e-4)


def test_the_range_is_a_million_times_too_wide():
    study = fitq.tune(two_doctors(), {"b.2": (0, 1e6)}, targets=TARGETS)
    assert study.parameters["b.2"] == pytest.approx(0.28695, abs=1e-4)
    assert "from 0.25617 to 0.299" in str(study)


def test_a_front_within_a_thin_region_has_both_its_ends():
    aims = ["mean_wait.1", "mean_wait.2"]
    front = fitq.tune(two_doctors(), {"b.2": (0, 1)}, targets=THIN, minimize=aims).table["b.2"]
    assert len(front) > 40
    assert (front.min(), front.max()) == pytest.approx((0.28739, 0.29294), abs=1e-4)


@pytest.mark.parametrize("limits", [{"trials": 1}, {"optimizer": "random", "trials": 5}])
def test_a_short_search_does_not_call_a_thin_region_empty(limits):
    assert fitq.tune(two_doctors(), {"b.2": (0, 1)}, targets=THIN, **limits).feasible


def test_the_fewest_servers_among_too_many_to_list():
    calls = fitq.Loss(arrival_rate=100, server_rates=[1])
    bound = Bound("loss", at_most=0.01)
    study = fitq.tune(calls, {"servers": (1, 2100)}, targets=bound, minimize="servers")
    assert study.value == 117  # Erlang B
    vary = {"b.2": (0, 1), "servers": (1, 40)}
    assert fitq.tune(two_doctors(), vary, targets=THIN, minimize="servers").value == 2


def test_a_target_as_an_aim_is_not_taken_for_a_requirement_on_the_same_class():
    study = fitq.tune(
        two_doctors(), {"b.2": (0, 1)}, targets=TARGETS[1], maximize=Target(2, 1, 0.5)
    )
    assert study.value == pytest.approx(study.model.wait(2).cdf(1))
    inner = {"vary": {"b.2": (0, 1)}, "targets": Target(2, 1, 0.5)}
    [row] = fitq.sweep(DESK, {"d.2": [0]}, targets=Target(2, 4, 0.8), tune=inner).to_dict()["table"]
    assert row["share.2"] < row["share.2#2"]


def test_the_remedies_for_a_queue_that_is_stable_when_overloaded():
    calls = fitq.Loss(arrival_rate=100, server_rates=[1, 1])
    study = fitq.tune(calls, {"eligibility": (0.5, 1)}, targets=Bound("loss", at_most=0.5))
    load, servers = study.result["remedies"]
    assert calls.replace({"utilization": load["needed"]}).metrics()["loss"] == pytest.approx(0.5)
    assert servers["needed"] == 51


def test_a_waiting_room_is_a_whole_number_and_with_none_nobody_waits():
    queue = fitq.Ordered(arrival_rate=4, server_rates=[2, 1.5, 1])
    bound = Bound("loss", at_most=0.05)
    study = fitq.tune(queue, {"waiting_room": (0, 20)}, targets=bound, minimize="mean_wait")
    assert study.parameters["waiting_room"] == study.ranges["waiting_room"][0]
    no_room = queue.replace({"waiting_room": 0})
    assert fitq.tune(no_room, {"servers": (1, 9)}, targets=[Target(1, 1, 1), bound]).feasible


def test_a_share_of_100_per_cent_is_approached_as_far_as_the_rest_allow():
    study = fitq.tune(two_doctors(), {"b.2": (0, 1)}, targets=[Target(1, 3, 1), TARGETS[1]])
    assert study.parameters["b.2"] == pytest.approx(0.25617, abs=1e-4)
    assert "With the other targets met" in str(study)


def test_the_excess_wait_among_several_aims_that_miss_the_targets():
    queue = two_doctors(arrival_rates=[0.9, 0.9])
    aims = ["excess_wait", "mean_wait.1"]
    assert "The nearest is" in str(
        fitq.tune(queue, {"b.2": (0, 1)}, targets=TARGETS, minimize=aims)
    )


def test_a_lucky_optimum_steps_back_and_is_not_called_infeasible():
    service = {"name": "lognormal", "cv": 0.8}
    queue = fitq.APQ(arrival_rates=[0.8], server_rates=[1, 1], service=service, customers=100_000)
    vary, target = {"utilization": (0.3, 0.95)}, Target(1, 3, 0.9)
    study = fitq.tune(queue, vary, targets=target, maximize="utilization", seed=1)
    assert (study.trials["stage"] == "confirm").sum() > 4  # this seed's first answer fails
    assert study.feasible
    edge = queue.replace({"utilization": study.ranges["utilization"][1], "customers": 3_000_000})
    assert 0.9 < edge.wait(1).cdf(3) < 0.92


def test_a_range_stops_at_the_first_gap():
    study = fitq.tune(Ishigami(), {"x1": (0, 30)}, targets=Bound("y", at_least=-0.9))
    low, high = study.ranges["x1"]
    assert high - low <= math.pi + 2 * math.asin(0.9) + 1e-6
    assert math.sin(high) == pytest.approx(-0.9)


def test_the_cut_in_arrivals_allows_for_a_capacity_that_moves():
    ward = fitq.Switching(arrival_rates=[1, 1], service_rates=[6, 2])
    limits = [Bound("mean_wait.1", at_most=0.005), Bound("mean_wait.2", at_most=0.1)]
    study = fitq.tune(ward, {"theta.2.1": [0, 0.1, 1]}, targets=limits)
    remedy = study.result["remedies"][0]
    cut = ward.replace({**remedy["parameters"], "arrival_rates": [1 - remedy["cut"]] * 2})
    assert cut.metrics()["mean_wait.1"] == pytest.approx(0.005, rel=1e-3)
    assert "83% fewer arrivals" in str(study)


def test_more_servers_bring_no_more_arrivals():
    study = fitq.tune(two_doctors(), {"utilization": (0.9, 0.95), "b.2": (0, 1)}, targets=TARGETS)
    assert "3 servers in place of 2" in " ".join(str(study).split())


def test_a_users_capacity_is_not_taken_for_a_replays_slots():
    class Ward:
        def __init__(self, capacity=10, load=9.0):
            self.parameters = {"capacity": capacity, "load": load}

        def replace(self, changes):
            return Ward(**self.parameters | changes)

        def metrics(self):
            return {"crowding": self.parameters["load"] / len(range(self.parameters["capacity"]))}

    study = fitq.tune(Ward(), {"load": (8, 10)}, targets=Bound("crowding", at_most=0.5))
    assert (study.feasible, study.result["remedies"]) == (False, [])


def test_the_fewest_servers_still_come_as_near_as_they_can_to_100_percent():
    ed = fitq.APQ(arrival_rates=[0.5, 3, 3], server_rates=[3], time_unit="hours")
    vary = {"servers": (1, 12), "b.2": (0, 1), "b.3": (0, 1)}
    study = fitq.tune(ed, vary, targets="ats", minimize="servers")
    assert study.parameters == pytest.approx({"servers": 4, "b.2": 0, "b.3": 0}, abs=1e-6)
    staffing = {"vary": {"servers": (1, 12)}, "targets": "ats", "minimize": "servers"}
    swept = fitq.sweep(ed, {"arrival_rates.1": [0.3]}, tune=staffing)
    assert "can meet 100% of class 1" in swept.warnings[0]


def test_a_printed_front_keeps_each_value_under_its_heading():
    vary = {"b.2": (0, 1), "servers": (2, 4)}
    study = fitq.tune(two_doctors(), vary, targets=TARGETS, minimize=["excess_wait", "servers"])
    header, *rows = (x.split() for x in str(study).split("front\n")[-1].splitlines()[:4])
    assert [row[header.index("servers")] for row in rows] == ["4", "3", "2"]


def test_the_excess_wait_can_be_weighed_against_staff():
    def excess(servers):
        swept = fitq.sweep(
            two_doctors(), {"servers": [servers]}, metrics="excess_wait", targets=TARGETS
        )
        return swept.table["excess_wait"][0]

    cost = {"excess_wait": 1000, "servers": 1}
    study = fitq.tune(two_doctors(), {"servers": (2, 6)}, targets=TARGETS, minimize=cost)
    assert study.value == pytest.approx(min(1000 * excess(n) + n for n in range(3, 7)))


def test_aims_and_bounds_that_cannot_apply_are_refused_in_words():
    beds = fitq.Loss(arrival_rate=1, server_rates=[1, 1])
    with pytest.raises(fitq.InputError, match="has no waits"):
        fitq.tune(beds, {"servers": (1, 4)}, maximize=TARGETS[0])
    with pytest.raises(fitq.InputError, match="name of one metric"):
        Bound({"mean_wait.1": 1, "servers": 2}, at_most=6)


def short_run(**changes):
    nearly_exponential = {"name": "gamma", "shape": 1.000001}
    links = fitq.Ordered(arrival_rate=3.5, server_rates=[1, 2, 0.5, 1.5], customers=10_000)
    return links.replace({"service": nearly_exponential, **changes})


@pytest.mark.parametrize("seed", [1, 8, 9])
def test_a_run_too_short_to_tell_does_not_say_that_nothing_works(seed):
    limits = [Target(1, 1, 0.925), Bound("loss", at_most=0.015)]  # met at 7 alone
    room = {"waiting_room": (0, 30)}
    study = fitq.tune(short_run(), room, targets=limits, minimize="waiting_room", seed=seed)
    assert study.feasible or str(study).startswith("It is too close to call")


@pytest.mark.parametrize("seed", [0, 2])
def test_a_simulated_range_starts_at_the_fewest_servers(seed):
    queue = short_run(service="deterministic", customers=20_000)
    target = Target(1, 0.5, 0.999)  # which needs 7
    study = fitq.tune(queue, {"servers": (3, 10)}, targets=target, minimize="servers", seed=seed)
    assert study.ranges["servers"][0] == study.value == 7


def test_100_percent_can_be_met_where_nobody_need_wait():
    links = fitq.Ordered(arrival_rate=3.5, server_rates=[1, 2, 0.5, 1.5])
    assert fitq.tune(links, {"waiting_room": (0, 10)}, targets=Target(1, 1, 1)).feasible


def test_an_aim_that_is_held_is_not_called_a_minimum_that_meets_targets():
    held = {"vary": {"servers": [3]}, "minimize": "servers"}
    assert "where servers was held" in str(fitq.tune(two_doctors(), targets=TARGETS, **held))
    assert "target" not in str(fitq.tune(two_doctors(), **held))


def test_no_point_of_a_front_lets_a_class_that_no_aim_counts_go_first():
    clinic = fitq.APQ(arrival_rates=[0.01, 0.03, 0.04], server_rates=[1], work=[15, 12, 8])
    front = fitq.tune(clinic, {"b": (0, 1)}, minimize=["mean_wait.1", "mean_wait.3"]).table
    residual = 0.01 * 15**2 + 0.03 * 12**2 + 0.04 * 8**2
    # Cobham's formula, with class 1 first, class 3 second and class 2 last.
    assert front["mean_wait.1"].min() == pytest.approx(residual / 0.85, rel=1e-5)
    assert front["mean_wait.3"].max() == pytest.approx(residual / 0.85 / 0.53, rel=1e-3)


@pytest.mark.parametrize(("first", "warns"), [({"b.1": (0, 1)}, False), ({}, True)])
def test_a_rate_on_its_bound_is_no_limit_where_every_other_can_fall(first, warns):
    clinic = fitq.APQ(arrival_rates=[0.02, 0.05], server_rates=[1], work=[20, 4])
    study = fitq.tune(clinic, {**first, "b.2": (0, 1)}, minimize="mean_wait")
    assert ("at_bound" in {each.code for each in study.diagnostics}) == warns


def test_a_bound_on_a_time_takes_a_length_of_time(tmp_path):
    file = tmp_path / "desk.toml"
    file.write_text(
        '[model]\nkind = "ordered"\ntime_unit = "minutes"\narrival_rate = 2\nserver_rates = [1]\n'
        '[tune]\nvary = { servers = [1, 9] }\nminimize = "servers"\n'
        'targets = [{ metric = "mean_wait", at_most = "15 seconds" }]\n'
    )
    study = fitq.run(file)
    [bound] = study.result["targets"]
    assert study.parameters == {"servers": 4}  # Erlang C gives 26.7 seconds with 3, and 5.2 with 4
    assert (bound["at_most"], bound["target"]) == (0.25, "mean_wait at most 15 seconds")


@pytest.mark.parametrize(
    ("model", "given", "meant"),
    [(fitq.Department, "servers", "roster"), (fitq.Ordered, "mean_patience", "abandonment")],
)
def test_another_models_argument_points_to_this_ones(model, given, meant):
    with pytest.raises(fitq.InputError, match=f"give .*`{meant}`"):
        model(**{given: 5})
