"""The tidy rows that several jobs give."""

from collections.abc import Mapping, Sequence

from fitq.jobs.results import Cell, Row
from fitq.numerics.estimates import Estimate
from fitq.search.trial import Trial


def trial_row(trial: Trial) -> Row:
    """A trial's parameters and readings. A simulated one is followed by its standard error."""
    outcome = trial.outcome
    row: Row = dict(trial.parameters)
    for name, value in outcome.readings.items():
        row[name] = float(value) if isinstance(value, float) else value
        if isinstance(value, Estimate):
            row[f"{name}_se"] = value.standard_error
    row["stable"] = outcome.failure != "unstable"
    return row | ({"note": outcome.reason} if outcome.reason else {})


def parameter_rows(
    parameters: Mapping[str, Cell], spans: Mapping[str, Sequence[Cell]]
) -> list[Row]:
    """A row for each parameter, with its interval or range if it has one."""
    rows = []
    for name, value in parameters.items():
        low, high = spans.get(name) or (None, None)
        rows.append({"parameter": name, "value": value, "low": low, "high": high})
    return rows
