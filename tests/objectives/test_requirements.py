import math

import pytest

import fitq
from fitq.objectives.goal import Goal
from tests.examples import two_doctors


@pytest.mark.parametrize(
    ("name", "minutes", "shares"),
    [
        ("ctas", [2, 15, 30, 60, 120], [0.98, 0.95, 0.9, 0.85, 0.8]),
        ("ats", [2, 10, 30, 60, 120], [1, 0.8, 0.75, 0.7, 0.7]),
        ("nhs-rtt", [18 * 7 * 24 * 60], [0.92]),
    ],
)
def test_standards_convert_to_the_models_unit(name, minutes, shares):
    targets = fitq.standard(name)
    in_hours = [target.time(two_doctors(time_unit="hours")) for target in targets]
    assert in_hours == pytest.approx([time / 60 for time in minutes])
    assert [target.share for target in targets] == shares


def test_the_eighteen_week_standard_counts_those_still_waiting_in_every_class():
    queue = fitq.APQ(arrival_rates=[0.5, 0.4], server_rates=[1], time_unit="weeks")
    readings = Goal.parse(queue, "nhs-rtt", None, None).read(queue)
    expected = 1 - math.exp(-0.1 * 18)  # a first come, first served wait is exponential
    assert readings == pytest.approx({"waiting_share.1": expected, "waiting_share.2": expected})


def test_a_users_own_standard(tmp_path):
    path = tmp_path / "local.toml"
    path.write_text('time_unit = "days"\ntargets = [{ class = "soon", within = 14, share = 0.9 }]')
    assert fitq.standard(path) == [fitq.Target("soon", "14 days", 0.9)]
    path.write_text("targets = 1")
    with pytest.raises(fitq.InputError, match="is not a standard"):
        fitq.standard(path)


def test_classes_that_are_not_a_standards_levels_must_be_mapped():
    with pytest.raises(fitq.InputError, match="say which level"):
        Goal.parse(two_doctors(classes=["a", "b"], time_unit="hours"), "ctas", None, None)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fitq.Target(1, within=3, share=90), "write 0.9 for 90%"),
        (lambda: fitq.Target(1, within=-3, share=0.9), "within is -3"),
        (lambda: fitq.Target(1, within="3 dyas", share=0.9), "did you mean 'days'"),
        (lambda: fitq.Target(1, 3, 0.9, of="wating"), "did you mean 'waiting'"),
        (lambda: fitq.Bound("cost"), "set at_most or at_least"),
        (lambda: fitq.Bound("cost", at_least=2, at_most=1), "reversed"),
        (lambda: fitq.Bound("mean_wait", at_least="2 minutes", at_most="90 seconds"), "reversed"),
        (lambda: fitq.Bound("loss", at_most="15 seconds"), "needs a number"),
        (lambda: fitq.Bound("mean_wait", at_most="1 hour").check(two_doctors()), "no time unit"),
    ],
)
def test_bad_requirements_are_refused(make, words):
    with pytest.raises(fitq.InputError, match=words):
        make()


def test_two_targets_on_one_class_are_both_kept():
    goal = Goal.parse(two_doctors(), [fitq.Target(1, 1, 0.5), fitq.Target(1, 3, 0.9)], None, None)
    assert len(set(goal.read(two_doctors()).values())) == 2
