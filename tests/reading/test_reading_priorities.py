import numpy as np
import pandas as pd
import pytest

import fitq


def with_priorities(*labels, header="priority"):
    return [f"arrival,service,{header}", *(f"{n},{n},{label}" for n, label in enumerate(labels))]


@pytest.mark.parametrize(
    ("labels", "classes"),
    [
        (["10", "2", "1"], ("1", "2", "10")),
        (["P10", "p 2", "P2", "P2", "P1"], ("P1", "P2", "P10")),
        (["Routine", "urgent ", "Urgent", "Urgent"], ("Urgent", "Routine")),
        (["1.0", "2.0", "1"], ("1", "2")),
        (["Low", "High", "Medium"], ("High", "Medium", "Low")),
        (["Non-urgent", "Semi urgent", "Urgent"], ("Urgent", "Semi urgent", "Non-urgent")),
        (["2 - Soon", "1 - Now"], ("1 - Now", "2 - Soon")),
        (["P2", "P1b", "P1a"], ("P1a", "P1b", "P2")),
        (["Routine", "2WW", "Urgent"], ("2WW", "Urgent", "Routine")),
        (["B", "C", "A"], ("A", "B", "C")),
        (["IV", "II", "V"], ("II", "IV", "V")),
    ],
)
def test_labels_are_merged_and_put_in_order(read_lines, labels, classes):
    records = read_lines(*with_priorities(*labels))
    assert records.classes == classes
    assert ", ".join(classes) in records.notes[-1]
    assert records.columns["priority"] == "priority"


@pytest.mark.parametrize("labels", [["Hips", "Knees"], ["U", "R"], ["2 weeks", "24 hours"]])
def test_an_unknown_order_needs_classes(read_lines, refusal, labels):
    lines = with_priorities(*labels)
    assert refusal(*lines, priority="priority").code == "unknown_class_order"
    unnamed = read_lines(*lines)
    assert unnamed.classes == ()
    assert unnamed.diagnostics[0].code == "priority_not_used"
    assert read_lines(*lines, classes=labels[::-1]).priority.tolist() == [1, 0]


def test_classes_must_cover_the_column(refusal):
    assert (
        "'3' in 'priority' (line 4)" in refusal(*with_priorities(1, 2, 3), classes=[1, 2]).message
    )


def test_classes_find_their_column(read_lines):
    records = read_lines(*with_priorities("x", "y", header="stream"), classes="Y, X")
    assert (records.columns["priority"], records.classes) == ("stream", ("Y", "X"))


def test_two_likely_columns_are_not_guessed_between(read_lines):
    records = read_lines(*with_priorities("1,2", "2,1", header="priority,urgency"))
    assert records.classes == ()
    assert "'priority', 'urgency'" in records.warnings[0]


def test_a_missing_priority_is_a_last_class(read_lines):
    records = read_lines(*with_priorities("", 2, "NULL", 1))
    assert (records.classes, records.priority.tolist()) == (("1", "2", "missing"), [2, 1, 2, 0])


def test_the_priority_can_be_left_out(read_lines):
    assert read_lines(*with_priorities(1, 2), priority="none").classes == ()


@pytest.mark.parametrize("count", [21, 3000])
def test_many_priorities_are_a_wrong_column(read_lines, refusal, count):
    assert refusal(*with_priorities(*range(count)), priority="priority").code == "too_many_classes"
    assert len(read_lines(*with_priorities(*range(20))).classes) == 20


def served_in_order(rank):
    """A synthetic queue with one slot a time step, given to the waiting patient of least rank."""
    random = np.random.default_rng(1)
    arrival, priority = np.sort(random.uniform(0, 400, 400)), random.integers(1, 3, 400)
    service = np.full(400, np.nan)
    for slot in range(1, 500):
        if len(waiting := np.flatnonzero((arrival < slot) & np.isnan(service))):
            service[min(waiting, key=lambda one: rank(priority[one]))] = slot
    return pd.DataFrame({"arrival": arrival, "service": service, "priority": priority})


def test_a_reversed_order_is_noticed():
    higher_first = served_in_order(lambda priority: -priority)
    assert 'classes="2,1"' in fitq.read(higher_first).warnings[0]
    assert fitq.read(higher_first, classes="2,1").warnings == ()
    for classes in ("1,2", "2,1"):
        assert fitq.read(served_in_order(lambda _: 0), classes=classes).warnings == ()
