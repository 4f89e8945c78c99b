"""Whom a target counts, and the models that answer a target themselves."""

import math
import pickle

import numpy as np
import pytest

import fitq
from fitq import Target
from fitq.objectives.goal import Goal, parse_requirements


class Clinic:
    """A model that answers targets itself, as a department does."""

    classes = ("1", "2")
    default_of = "arrivals"
    time_unit = "days"

    def metrics(self):
        return {}

    def share_within(self, label, time, of):
        return {"arrivals": 0.7, "served": 0.8, "waiting": 0.9}[of]

    def share_within_by_period(self, label, time, of):
        return [0.9, math.nan, fitq.Estimate(0.6, 0.01)]


def test_the_model_settles_whom_a_target_counts_only_where_the_target_does_not():
    unstated = pickle.loads(pickle.dumps(Target(1, 3, 0.9)))
    stated = Target(1, 3, 0.9, of="served")
    assert (unstated.achieved(Clinic()), stated.achieved(Clinic())) == (0.7, 0.8)
    assert unstated.of == "served"
    assert unstated.settings() == stated.settings()
    assert list(stated.settings()) == ["class", "within", "share", "of", "weight"]
    found = parse_requirements(Clinic(), ["ctas", "nhs-cancer-62-day"])
    assert list(found) == ["arrivals_share.1", "arrivals_share.2", "share"]


def test_every_period_reads_the_worst_period_with_anyone_in_it():
    target = Target(1, 3, 0.9, every_period=True)
    assert target.achieved(Clinic()).standard_error == 0.01
    assert target.settings()["every_period"] is True
    with pytest.raises(fitq.InputError) as refusal:
        target.check(fitq.Ordered(arrival_rate=1, server_rates=[2]))
    assert refusal.value.code == "no_periods"


@pytest.mark.parametrize("service", ["exponential", {"name": "gamma", "cv": 0.5}])
def test_the_share_of_arrivals_agrees_with_a_count_of_simulated_records(service):
    queue = fitq.Ordered(
        arrival_rate=3, server_rates=[1, 1], abandonment=0.5, waiting_room=3, service=service
    )
    records = queue.simulate(200_000, seed=1)
    counted = np.mean(records.service - records.arrival <= 0.4)
    assert Target(1, 0.4, 0.8, of="arrivals").achieved(queue) == pytest.approx(counted, abs=0.006)


@pytest.mark.parametrize("of", ["served", "waiting", "arrivals"])
def test_the_whole_list_agrees_with_a_count_of_simulated_records(of):
    queue = fitq.APQ(arrival_rates=[0.5, 0, 0.2], server_rates=[1], b=[1, 0.5, 0.1])
    records = queue.simulate(400_000, seed=1)
    waits = records.service - records.arrival
    counted = np.minimum(waits, 3).sum() / waits.sum() if of == "waiting" else np.mean(waits <= 3)
    assert Target(None, 3, 0.8, of=of).achieved(queue) == pytest.approx(counted, abs=0.012)


def test_the_excess_wait_of_the_whole_list_is_that_of_its_classes():
    queue = fitq.APQ(arrival_rates=[0.5, 0.2], server_rates=[1], b=[1, 0.1])
    whole, each = (
        Goal.parse(queue, [Target(label, 3, 0.8) for label in labels], "excess_wait", None)
        for labels in ([None], [1, 2])
    )
    assert whole.read(queue)["excess_wait"] == pytest.approx(each.read(queue)["excess_wait"])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nhs-rtt-overall", "92% of all still waiting within 18 weeks"),
        ("nhs-diagnostics", "99% of all still waiting within 6 weeks"),
        ("nhs-cancer-62-day", "85% of all served within 62 days"),
    ],
)
def test_the_standards_for_a_whole_list(name, words):
    assert [str(target) for target in parse_requirements(Clinic(), name).values()] == [words]
    assert [target.label for target in fitq.standard(name, classes=["Urgent"])] == ["Urgent"]


def test_a_standard_on_named_classes_shows_a_call_that_maps_them_all():
    queue = fitq.APQ(arrival_rates=[1, 1], server_rates=[3], classes=["Red", "Blue"])
    with pytest.raises(fitq.InputError) as refusal:
        parse_requirements(queue, "ctas")
    assert refusal.value.code == "classes_not_levels"
    assert 'fitq.standard("ctas", classes={"Red": 1, "Blue": 2})' in str(refusal.value)
