import math
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

import fitq
from benchmarks.apq import mpmath_sf
from fitq import APQ, InputError, UnstableError

REFERENCE = [
    {
        "model": {"arrival_rates": [0.9, 0.8], "server_rates": [1.9, 0.1], "b": [1, 0.5], "r": 0},
        "all_busy": 0.835984958056,
        "mean_wait": [2.06748968121, 3.5956342282],
        "t": [0.5, 3, 6, 20],
        "cdf": [
            [0.29509267, 0.74966189, 0.93272339, 0.99986004],
            [0.271566, 0.59357331, 0.79134587, 0.99050076],
        ],
    },
    {
        "model": {
            "arrival_rates": [0.81, 0.81],
            "server_rates": [1.19, 0.81],
            "b": [1, 0.28],
            "r": "fastest",
        },
        "all_busy": 0.721996367826,
        "mean_wait": [1.11789386798, 2.68208701531],
        "t": [3, 6],
        "cdf": [[0.90622489, 0.99202687], [0.69001448, 0.85305888]],
    },
    {
        "model": {
            "arrival_rates": [1.2, 1.3],
            "server_rates": [1.9, 1, 0.1],
            "b": [1, 0.3],
            "r": "slowest",
        },
        "all_busy": 0.762551476574,
        "mean_wait": [0.882582727516, 2.11819854604],
        "t": [1, 3, 6],
        "cdf": [[0.65593286, 0.95570456, 0.99833009], [0.49103727, 0.74473123, 0.90634721]],
    },
    {
        "model": {
            "arrival_rates": [0.3, 0.6, 0.9, 0.75],
            "server_rates": [1.7, 0.9, 0.4],
            "b": [1, 0.55, 0.2, 0.07],
            "r": 1,
        },
        "all_busy": 0.745047240143,
        "mean_wait": [0.523256054393, 0.738605323034, 1.45708329547, 3.08055917966],
        "t": [0.3, 1, 4],
        "cdf": [
            [0.43876136, 0.82443137, 0.99983199],
            [0.39478211, 0.70672098, 0.99517956],
            [0.35353256, 0.54196511, 0.90606531],
            [0.33589059, 0.45796664, 0.72901825],
        ],
    },
    {
        "model": {
            "arrival_rates": [0.5, 0.3],
            "server_rates": [1.0],
            "b": [1, 0.5],
            "d": [0, 2.0],
            "r": 0,
        },
        "mean_wait": [2.9262632, 5.7895614],
        "t": [0.5, 1.5, 3, 6, 12],
        "cdf": [
            [0.30279158, 0.46931697, 0.64731592, 0.84457839, 0.97002482],
            [0.26868127, 0.36616051, 0.47454901, 0.64852776, 0.84563708],
        ],
    },
    {
        "model": {
            "arrival_rates": [0.7, 0.2],
            "server_rates": [1.0],
            "b": [1, 1.0],
            "d": [0, 2.5],
            "r": 0,
        },
        "mean_wait": [8.5875972, 10.44341],
        "t": [0.5, 1.5, 3, 6, 12],
        "cdf": [
            [0.15488345, 0.24885757, 0.36254924, 0.53191248, 0.74356327],
            [0.1379796, 0.19110868, 0.25117357, 0.40921455, 0.67089089],
        ],
    },
    {
        "model": {
            "arrival_rates": [0.9, 0.8],
            "server_rates": [1.5, 0.5],
            "b": [1, 0.8],
            "d": [0, 1.5],
            "r": 0,
        },
        "mean_wait": [2.0689241, 3.3195868],
        "t": [0.5, 1.5, 3, 6, 12],
        "cdf": [
            [0.37352568, 0.58336146, 0.75611323, 0.91158015, 0.98817914],
            [0.2976116, 0.42172001, 0.58642398, 0.81139732, 0.96221958],
        ],
    },
]

ED = APQ(arrival_rates=[0.9, 0.8], server_rates=[1.9, 0.1], b=[1, 0.5])


@st.composite
def models(draw):
    size = draw(st.integers(1, 5))
    rates = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 5)
    delayed = draw(st.booleans()) and size == 2
    model = APQ(
        arrival_rates=draw(st.lists(rates, min_size=size, max_size=size).filter(any)),
        server_rates=draw(st.lists(st.floats(0.1, 3), min_size=1, max_size=4)),
        b=[2, draw(st.floats(0, 2))] if delayed else [draw(rates) for _ in range(size)],
        d=[0, draw(st.floats(0, 20))] if delayed else None,
        r=draw(st.sampled_from(["fastest", "slowest", "longest-idle"]) | st.floats(-3, 3)),
    )
    return model.replace({"utilization": draw(st.just(0.99) | st.floats(0.05, 0.99))})


@pytest.mark.parametrize("unit", [1, 1 / 31_557_600, 31_557_600])
@pytest.mark.parametrize("case", REFERENCE)
def test_reference_values_in_any_time_unit(case, unit):
    given = case["model"]
    model = APQ(**given).replace(
        {name: np.divide(given[name], unit) for name in ("arrival_rates", "server_rates")}
        | {"d": np.multiply(given.get("d", [0] * len(given["b"])), unit)}
    )
    metrics = model.metrics()
    if "all_busy" in case:
        assert metrics["all_busy"] == pytest.approx(case["all_busy"], abs=1e-11)
    for label, mean, cdf in zip(model.classes, case["mean_wait"], case["cdf"], strict=True):
        assert metrics[f"mean_wait.{label}"] / unit == pytest.approx(mean, abs=1e-7)
        assert model.wait(label).cdf(np.multiply(case["t"], unit)) == pytest.approx(cdf, abs=1e-8)


@pytest.mark.parametrize("utilization", [0.01, 0.99, 0.999])
def test_agrees_with_mpmath(utilization):
    model = APQ(arrival_rates=[3, 1, 2], server_rates=[2, 1], b=[4, 1, 0.01])
    model = model.replace({"utilization": utilization})
    for place, label in enumerate(model.classes):
        wait = model.wait(label)
        for t in wait.mean() * np.array([1e-6, 1, 15]):
            with mpmath.workdps(25):
                assert wait.sf(t) == pytest.approx(mpmath_sf(model, place, t), abs=1e-10)


@given(models())
def test_conservation_law(model):
    metrics, rho = model.metrics(), model.utilization
    cost = metrics["all_busy"] * rho / (1 - rho)
    assert metrics["cost"] == pytest.approx(cost)
    assert sum(metrics[f"mean_queue_length.{k}"] for k in model.classes) == pytest.approx(
        cost, rel=1e-9
    )
    busy = [metrics[f"server_utilization.{j + 1}"] for j in range(model.servers)]
    assert np.dot(busy, model.server_rates) == pytest.approx(sum(model.arrival_rates), rel=1e-9)


@given(models())
def test_cdf_rises_from_the_chance_of_no_wait_to_one(model):
    for label in model.classes:
        wait = model.wait(label)
        cdf = wait.cdf([0, 1e-300, *np.geomspace(1e-12, 1e12, 100), 1e308])
        assert cdf[0] == 1 - model.metrics()["all_busy"]
        assert cdf[1] == pytest.approx(cdf[0], abs=1e-10)
        assert np.diff(cdf).min() > -1e-10
        assert cdf[-1] == 1
        assert wait.excess([1e10, 1e15, 1e308]) == pytest.approx(0, abs=1e-9)


@given(models())
def test_mean_and_excess_are_integrals_of_the_tail(model):
    for label, delay in zip(model.classes, model.d, strict=True):
        wait, logs = model.wait(label), np.linspace(-25, 16, 601)
        after = simpson(wait.sf(delay + np.exp(logs)) * np.exp(logs), x=logs)
        early = np.linspace(0, 1, 201)
        before = simpson(wait.sf(delay * early**2) * 2 * delay * early, x=early)
        assert wait.mean() == pytest.approx(before + after, rel=1e-6, abs=1e-9)
        assert wait.excess(delay) == pytest.approx(after, rel=1e-6, abs=1e-8)
        assert wait.still_waiting_cdf(delay) == pytest.approx(before / wait.mean(), abs=1e-6)


@given(models(), st.floats(0.5, 0.999))
def test_ppf_inverts_cdf(model, share):
    wait = model.wait(model.classes[-1])
    assert wait.cdf(wait.ppf(share)) == pytest.approx(max(share, wait.cdf(0)), abs=1e-9)


def test_equal_rates_are_first_come_first_served():
    model, t = ED.replace({"b": [3, 3]}), np.array([0, 0.1, 5, 50])
    for label in (1, 2):
        expected = model.metrics()["all_busy"] * np.exp(-0.3 * t)
        assert model.wait(label).sf(t) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("b", [[0, 0, 0], [1, 0, 0], [1, 1e-12, 1e-24]])
def test_rates_of_zero_are_strict_priority_with_cobhams_means(b):
    model = APQ(arrival_rates=[0.2, 0.3, 0.4], server_rates=[1], b=b)
    means = [model.wait(k).mean() for k in (1, 2, 3)]
    assert means == pytest.approx([0.9 / 0.8, 0.9 / (0.8 * 0.5), 0.9 / (0.5 * 0.1)], rel=1e-9)
    assert model.wait(1).sf(2) == pytest.approx(0.9 * math.exp(-1.6), abs=1e-10)


@pytest.mark.parametrize("delay", [0, 2])
def test_only_the_ratios_of_b_matter_and_classes_come_in_any_order(delay):
    model = ED.replace({"d.2": delay})
    swapped = model.replace(
        {"arrival_rates": [0.8, 0.9], "b": [20, 40], "d": [delay, 0], "classes": ["low", "high"]}
    )
    assert swapped.wait("low").cdf([1, 6]) == pytest.approx(model.wait(2).cdf([1, 6]), abs=1e-12)
    assert swapped.wait("high").cdf([1, 6]) == pytest.approx(model.wait("1").cdf([1, 6]), abs=1e-12)


def test_a_class_with_no_arrivals_is_the_limit_of_a_rare_one():
    for changes in ({"arrival_rates.1": 0}, {"arrival_rates.2": 0}):
        for model in (ED, ED.replace({"d.2": 2})):
            none, rare = model.replace(changes), model.replace(dict.fromkeys(changes, 1e-10))
            for label in (1, 2):
                assert none.wait(label).cdf(3) == pytest.approx(rare.wait(label).cdf(3), abs=1e-8)


def test_with_no_arrivals_nobody_waits():
    model = ED.replace({"utilization": 0, "d.1": 1, "service": "deterministic"})
    assert set(model.metrics().values()) == {0}
    assert model.wait(2).cdf(0) == model.wait(1).still_waiting_cdf(1) == 1
    with pytest.raises(InputError, match="no arrivals"):
        model.simulate()


@pytest.mark.parametrize("delay", [0, 2])
def test_answers_are_smooth_enough_for_finite_differences(delay):
    def slope(step):
        low, high = (ED.replace({"b.2": 0.4 + x, "d.2": delay}) for x in (-step, step))
        return (high.wait(1).cdf(3) - low.wait(1).cdf(3)) / (2 * step)

    assert slope(1e-8) == pytest.approx(slope(1e-4), abs=2e-5)


def test_exact_answers_load_no_heavy_package():
    script = (
        "import fitq, sys\n"
        "model = fitq.APQ(arrival_rates=[1, 1], server_rates=[1, 2], b=[1, .5], d=[0, 1], r=2)\n"
        "model.wait(1).cdf(1), dict(model.metrics())\n"
        "for kind in fitq.Ordered, fitq.Loss:\n"
        "    dict(kind(arrival_rate=1, server_rates=[1, 2]).metrics())\n"
        "print({'numba', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("utilization", [1, 1.25])
def test_an_unstable_queue_is_built_but_gives_no_answers(utilization):
    model = ED.replace({"utilization": utilization})
    for answer in (model.metrics, lambda: model.wait(1), model.simulate):
        with pytest.raises(UnstableError, match=f"utilization is {utilization}") as caught:
            answer()
        assert caught.value.utilization == pytest.approx(utilization)
    assert model.replace({"servers": 4}).metrics()["all_busy"] < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrival_rates.1": -1}, "arrival_rates.1 is -1.0"),
        ({"server_rates.2": math.inf}, "server_rates.2 is inf"),
        ({"server_rates.2": 0}, "above 0"),
        ({"b": [1]}, "b has length 1"),
        ({"d": []}, r"d is \[\]"),
        ({"d.2": math.nan}, "d.2 is nan"),
        ({"arrival_rates": 0.5}, "give a list"),
        ({"r": "fastets"}, "did you mean 'fastest'"),
        ({"r": math.nan}, "r is nan"),
        ({"service": "erlang"}, "shape"),
        ({"b.3": 1}, "no parameter 'b.3'"),
        ({"customers": 10**12}, "customers is"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        ED.replace(changes)


def test_unknown_class():
    with pytest.raises(fitq.FitqError, match="no class '3': choose from 1, 2"):
        ED.wait(3)
