"""Ciw, as an independent simulator to test against."""

import ciw


def ciw_records(network, until):
    """A seeded run's records, in order of arrival."""
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(until)
    return sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
