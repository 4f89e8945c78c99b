"""What every model promises to the jobs. To hold a new model to it, add one line to MODELS."""

import dataclasses
import json
import math
import pickle
from typing import Protocol, runtime_checkable

import numpy as np
import pytest

import fitq
from fitq.models.base import QueueModel
from fitq.models.department import Department
from fitq.models.protocol import HasNearestExact, HasWaits, LosesCustomers, Seedable
from fitq.numerics.estimates import is_sampled

TWO_CLASSES = {"arrival_rates": [0.7, 0.6], "server_rates": [1.2, 0.8], "b": [1, 0.5]}
ONE_SERVER = TWO_CLASSES | {"server_rates": [2]}
SHAPES = ["exponential", {"name": "erlang", "shape": 3}]
ONE_CLASS = {"arrival_rate": 2, "server_rates": [1, 2, 0.5]}
SWITCHING = {"arrival_rates": [1, 1], "service_rates": [5, 4], "theta": [[0, 1], [1, 0]]}
SHORT = {"customers": 20_000}


def synthetic_list():
    records = fitq.generate(300, "fcfs", classes={"urgent": 1, "routine": 2}, backlog=20)
    return records.subset(records.is_served)


# Each entry builds a new model, and may ask for fixtures through the request that it is given.
MODELS = {
    "apq": lambda _: fitq.APQ(**TWO_CLASSES, r=math.inf, classes=["urgent", "routine"]),
    "apq delayed": lambda _: fitq.APQ(**TWO_CLASSES, d=[0, 2], r=1.5, time_unit="hours"),
    "apq simulated": lambda _: fitq.APQ(**TWO_CLASSES, service={"name": "gamma", "cv": 2}, **SHORT),
    "apq on one server": lambda _: fitq.APQ(**ONE_SERVER, service="deterministic"),
    "apq by class": lambda _: fitq.APQ(**ONE_SERVER, work=[1, 0.5], service=SHAPES),
    "apq by class simulated": lambda _: fitq.APQ(**TWO_CLASSES, work=[1, 0.5], **SHORT),
    "ordered": lambda _: fitq.Ordered(**ONE_CLASS, order="3-1-2", balking=[0, 0.5]),
    "ordered simulated": lambda _: fitq.Ordered(**ONE_CLASS, service="deterministic", **SHORT),
    "loss": lambda _: fitq.Loss(**ONE_CLASS, eligibility=0.5),
    "loss by count": lambda _: fitq.Loss(**ONE_CLASS, eligibility=[0, 0.5, 0.5]),
    "switching": lambda _: fitq.Switching(**SWITCHING),
    "switching simulated": lambda _: fitq.Switching(**SWITCHING, preemption="none", **SHORT),
    "department": lambda _: Department(
        arrival_rates=[[0.5, 1.0], 0.6],
        period=10,
        roster=[2, 3],
        mean_service=[1, 1.5],
        mean_patience=[None, 8],
        b=[1, 0.5],
        **SHORT,
    ),
    "replay": lambda _: fitq.fit(synthetic_list(), "discretion", trials=5, intervals=False).model,
    "queue fit": lambda _: (
        fitq.fit(synthetic_list(), method="queue", service_rate=9, trials=3, replicates=2).model
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param](request)


@runtime_checkable
class Simulates(Protocol):
    customers: int


def requiring(model, capability):
    if not isinstance(model, capability):
        pytest.skip(f"{capability.__name__} is optional")
    return model


def test_follows_the_protocol(model):
    assert isinstance(model, fitq.Model)
    assert all(isinstance(value, float | int | str) for value in model.parameters.values())
    json.dumps(dict(model.parameters), allow_nan=False)


def test_metrics_are_finite_floats(model):
    metrics = model.metrics()
    assert len(metrics) > 0
    for name, value in metrics.items():
        assert type(value) in (float, fitq.Estimate), name
        assert math.isfinite(value), name
        assert getattr(value, "standard_error", 0) >= 0, name


def test_replacing_a_parameter_by_itself_changes_nothing(model):
    for name, value in model.parameters.items():
        assert model.replace({name: value}).parameters == pytest.approx(model.parameters)


def test_replace_sets_the_parameter_and_leaves_the_original(model):
    before = dict(model.parameters)
    for name, value in before.items():
        if isinstance(value, float):
            assert model.replace({name: 0.9 * value}).parameters[name] == pytest.approx(0.9 * value)
    assert model.parameters == before


def test_a_misspelt_name_gets_a_suggestion(model):
    name = max(model.parameters, key=len)
    with pytest.raises(fitq.InputError, match="did you mean"):
        model.replace({name + "x": 1})
    with pytest.raises(fitq.InputError, match="did you mean"):
        model.metrics()[next(iter(model.metrics())) + "x"]


@pytest.mark.parametrize("bad", [math.nan, "many", [[]]])
def test_a_bad_value_is_an_input_error(model, bad):
    for name in model.parameters:
        with pytest.raises(fitq.InputError):
            model.replace({name: bad})


def test_a_copy_for_another_process_gives_the_same_answers(model):
    metrics = dict(model.metrics())
    assert dict(pickle.loads(pickle.dumps(model)).metrics()) == metrics


def test_only_estimates_depend_on_the_seed(model):
    first, second = (requiring(model, Seedable).with_seed(seed).metrics() for seed in (1, 2))
    changed = [name for name in first if first[name] != second[name]]
    assert all(is_sampled(first[name]) for name in changed)
    assert bool(changed) == any(is_sampled(value) for value in first.values())


def test_waits_are_distributions(model):
    for label in requiring(model, HasWaits).classes or [None]:
        wait = model.wait(label)
        times = wait.mean() * np.array([[-1, 0], [0.5, 1], [3, np.inf]])
        cdf = wait.cdf(times)
        assert cdf.shape == times.shape
        assert (cdf[0, 0], cdf[-1, -1]) == (0, 1)
        assert np.all(np.diff(cdf.ravel()) >= 0)
        assert wait.sf(times) == pytest.approx(1 - cdf)
        assert wait.cdf(times[1, 1]) == pytest.approx(cdf[1, 1])
        assert wait.cdf(wait.ppf(0.9)) >= 0.9 - 1e-6
        assert wait.excess(0) == pytest.approx(wait.mean(), rel=1e-5)
        assert 0 < wait.still_waiting_cdf(wait.mean()) < 1
        assert pickle.loads(pickle.dumps(wait)).cdf(times) == pytest.approx(cdf)
    with pytest.raises(fitq.InputError, match="no class 'nobody'"):
        model.wait("nobody")


def test_those_who_leave_are_not_served_within_any_time(model):
    for label in requiring(model, LosesCustomers).classes:
        soon, ever = (
            model.share_within(label, t, "arrivals") for t in (model.wait(label).mean(), 1e9)
        )
        assert 0 <= soon <= ever <= 1 - model.leaving_share(label) + 1e-9
    assert 0 <= model.leaving_share() <= 1


def test_the_nearest_exact_model_has_the_same_names_and_is_not_simulated(model):
    nearest = requiring(model, HasNearestExact).nearest_exact()
    assert nearest.parameters == model.parameters
    assert list(nearest.metrics()) == list(model.metrics())
    assert not any(is_sampled(value) for value in nearest.metrics().values())


def test_simulate_gives_repeatable_records(model):
    first, again, other = (
        requiring(model, Simulates).simulate(customers=500, seed=seed) for seed in (1, 1, 2)
    )
    assert isinstance(first, fitq.WaitingList)
    assert len(first) == 500
    assert np.all(np.diff(first.arrival) > 0)
    assert np.all(first.is_served != first.is_removed)
    assert np.all(first.waits >= 0)
    assert first.time_unit == model.time_unit
    assert first.fingerprint() == again.fingerprint() != other.fingerprint()
    assert len(model.simulate(customers=1)) == 1
    for arguments in ({"customers": 0}, {"customers": 1e12}, {"seed": -1}):
        with pytest.raises(fitq.InputError):
            model.simulate(**arguments)


def test_a_built_in_queue_is_frozen_and_rebuilds_from_strict_json(model):
    if not isinstance(model, QueueModel) or hasattr(model, "timeline"):
        pytest.skip("not built from settings alone")
    settings = json.loads(json.dumps(model.settings(), allow_nan=False))
    rebuilt = type(model)(**settings)
    assert rebuilt == model
    assert hash(rebuilt) == hash(model)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.seed = 1
    with pytest.raises(fitq.InputError, match="did you mean 'seed'"):
        type(model)(**settings, sead=1)
