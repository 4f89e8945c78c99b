"""Departments that several tests and benchmarks use."""

import ciw
import numpy as np

import fitq

_HOURLY = [
    *(0.09271, 0.07585, 0.06743, 0.059, 0.05563, 0.059, 0.07585, 0.118),
    *(0.177, 0.23599, 0.26971, 0.26971, 0.25285, 0.23599, 0.22756, 0.21914),
    *(0.21914, 0.21914, 0.22756, 0.21914, 0.19385, 0.16856, 0.14329, 0.118),
]
REFERENCE_ROSTER = [5, 4, 4, 3, 3, 4, 3, 4, 5, 6, 7, 8, 8, 8, 8, 8, 7, 7, 7, 7, 7, 7, 6, 5]
REFERENCE_TARGETS = [("1", 15, 0.9), ("2", 60, 0.85), ("3", 120, 0.8)]


def reference_department(**changes):
    """An emergency department of three classes, by the hour."""
    arguments = {
        "arrival_rates": np.outer([0.2, 0.45, 0.35], _HOURLY).round(5).tolist(),
        "period": 60,
        "roster": REFERENCE_ROSTER,
        "mean_service": [45, 30, 18],
        "service": {"name": "lognormal", "cv": 0.8},
        "mean_patience": [None, 600, 300],
        "b": [1, 0.25, 0.1],
        "time_unit": "minutes",
    }
    return fitq.Department(**arguments | changes)


def reference_targets(every_period=True):
    return [fitq.Target(*each, every_period=every_period) for each in REFERENCE_TARGETS]


def two_clinics(**changes):
    """Two clinics a day, each followed by a break in which every service ends.

    Ciw replaces all its servers at a change of shift, so only such a roster is the same in both.
    """
    arguments = {
        "arrival_rates": [[0.06, 0.04, 0.01, 0.12, 0.1, 0.01], [0.1, 0.08, 0.03, 0.2, 0.15, 0.02]],
        "period": 120,
        "roster": [3, 3, 0, 5, 5, 0],
        "mean_service": [18, 12],
        "service": {"name": "erlang", "shape": 4},
        "mean_patience": [None, 90],
        "b": [1, 0.4],
        "d": [0, 5],
    }
    return fitq.Department(**arguments | changes)


def in_ciw(model, cycles, seed=1):
    """Ciw's records of `two_clinics`."""
    ciw.seed(seed)
    until, labels = cycles * model.cycle, list(model.classes)
    ends = [model.period * (place + 1) for place in range(len(model.roster))]
    changes = [p for p, x in enumerate(model.roster) if model.roster[p + 1 : p + 2] != (x,)]

    def highest_priority(waiting, now):
        def priority(customer):
            k = labels.index(customer.customer_class)
            return model.b[k] * max(now - customer.arrival_date - model.d[k], 0), -k

        return max(waiting, key=priority)

    network = ciw.create_network(
        arrival_distributions={
            label: [ciw.dists.PoissonIntervals(list(rates), ends, until)]
            for label, rates in zip(labels, model.arrival_rates, strict=True)
        },
        service_distributions={
            label: [ciw.dists.Gamma(4, mean / 4)]
            for label, mean in zip(labels, model.mean_service, strict=True)
        },
        reneging_time_distributions={
            label: [mean and ciw.dists.Exponential(1 / mean)]
            for label, mean in zip(labels, model.mean_patience, strict=True)
        },
        number_of_servers=[
            ciw.Schedule([model.roster[p] for p in changes], [ends[p] for p in changes])
        ],
        service_disciplines=[highest_priority],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(until)
    return simulation.get_all_records()


def call_centre(shared_data):
    """The calls that were served or left the queue."""
    return fitq.read(
        shared_data / "call-centre.txt",
        arrival=["date", "vru_exit"],
        service="ser_start",
        end="ser_exit",
        removal="q_exit",
        removed_if="outcome=HANG",
        skip_if=[
            "outcome=PHANTOM",
            "outcome=HANG & q_exit=0:00:00",
            "outcome=AGENT & ser_start=0:00:00",
        ],
        missing="0:00:00",
        classes="2,1,0",
    )
