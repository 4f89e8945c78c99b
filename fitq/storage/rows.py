"""Trials as rows of Optuna's tables, a batch to a transaction.

Optuna's own writer takes milliseconds a trial, which is far longer than most evaluations do.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from fitq.numerics.estimates import Estimate
from fitq.search.optimizers.sampling import distribution
from fitq.search.space import Choice, Space
from fitq.search.trial import Outcome, Trial

SEARCH = "search"  # the stage whose trials compete to be the study's answer
TRIAL_TABLES = (
    "trial_params",
    "trial_values",
    "trial_user_attributes",
    "trial_system_attributes",
    "trial_intermediate_values",
    "trial_heartbeats",
)


@dataclass(frozen=True)
class Sql:
    """An open transaction. Statements are written with ``?``, and values are always bound."""

    connection: Any
    placeholder: str

    def run(self, statement: str, *values: Any) -> Any:
        return self.connection.execute(statement.replace("?", self.placeholder), values)

    def insert(self, table: str, columns: str, rows: Iterable[Sequence[Any]]) -> None:
        marks = ", ".join([self.placeholder] * len(columns.split(",")))
        statement = f"INSERT INTO {table} ({columns}) VALUES ({marks})"
        self.connection.cursor().executemany(statement, list(rows))


def encode(trial: Trial) -> dict[str, Any]:
    outcome = trial.outcome
    record = {
        "stage": trial.stage,
        "parameters": trial.parameters,
        "readings": dict(outcome.readings),
        "estimates": {
            name: [figure.standard_error, figure.method]
            for name, figure in outcome.readings.items()
            if isinstance(figure, Estimate)
        },
        "failure": outcome.failure,
        "reason": outcome.reason,
        "utilization": outcome.utilization,
        "code": outcome.code,
        "rank": None if trial.score is None else trial.rank,
    }
    return {key: x for key, x in record.items() if x or key in ("parameters", "readings")}


def decode(record: Mapping[str, Any]) -> Trial:
    readings = dict(record["readings"])
    for name, (error, method) in record.get("estimates", {}).items():
        readings[name] = Estimate(readings[name], error, method)
    failure = (record.get(key) for key in ("failure", "reason", "utilization", "code"))
    return Trial(record["stage"], record["parameters"], Outcome(readings, *failure))


def append_trials(
    sql: Sql, study: int, trials: Sequence[Trial], space: Space, signs: Sequence[int]
) -> None:
    """Add those that the study lacks. Asking the database makes a repeated save harmless."""
    [(first,)] = sql.run("SELECT COUNT(*) FROM trials WHERE study_id = ?", study).fetchall()
    new, now = trials[first:], datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")
    # Optuna takes the best of the complete trials, so one that cannot be the answer is "pruned".
    scores = [trial.score if trial.stage == SEARCH else None for trial in new]
    sql.insert(
        "trials",
        "number, study_id, state, datetime_start, datetime_complete",
        ((n, study, "COMPLETE" if x else "PRUNED", now, now) for n, x in enumerate(scores, first)),
    )
    query = "SELECT trial_id FROM trials WHERE study_id = ? AND number >= ? ORDER BY number"
    ids = [row[0] for row in sql.run(query, study, first).fetchall()]
    forms = {name: json.dumps(distribution(each)) for name, each in space.dimensions.items()}
    parameters, values, attributes, constraints = [], [], [], []
    for trial_id, trial, score in zip(ids, new, scores, strict=True):
        attributes.append((trial_id, "fitq", json.dumps(encode(trial), allow_nan=False)))
        for name, each in space.dimensions.items():
            if name in trial.parameters and (value := trial.parameters[name]) in each:
                value = each.values.index(value) if isinstance(each, Choice) else value
                parameters.append((trial_id, name, float(value), forms[name]))
        if score is not None:
            for place, (sign, loss) in enumerate(zip(signs, score.losses, strict=True)):
                values.append((trial_id, place, float(sign * loss), "FINITE"))
            if score.margins:  # in the list form, which both Optuna and its dashboard read
                shortfalls = [-margin for margin in score.margins.values()]
                constraints.append((trial_id, "constraints", json.dumps(shortfalls)))
    sql.insert("trial_params", "trial_id, param_name, param_value, distribution_json", parameters)
    sql.insert("trial_values", "trial_id, objective, value, value_type", values)
    sql.insert("trial_user_attributes", 'trial_id, "key", value_json', attributes)
    sql.insert("trial_system_attributes", 'trial_id, "key", value_json', constraints)


def read_trials(sql: Sql, study: int) -> list[dict[str, Any]]:
    query = """
        SELECT value_json FROM trials JOIN trial_user_attributes USING (trial_id)
        WHERE study_id = ? AND "key" = 'fitq' ORDER BY number
    """
    return [json.loads(row[0]) for row in sql.run(query, study).fetchall()]
