"""Optuna's tables, read and written through SQLAlchemy Core.

Optuna's own writer takes milliseconds a trial, which is far longer than most evaluations do, so
trials are written here, a batch to a transaction. Optuna itself creates the tables. As in Optuna,
no name is qualified by a schema, so both find the same tables.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, TableClause, column, false, func, select, table

from fitq.search.optimizers.sampling import distribution
from fitq.search.space import Choice, Space
from fitq.search.trial import Trial
from fitq.storage.rows import SEARCH, encode

_TRIAL_KEY = "fitq"


def _table(name: str, columns: str) -> TableClause:
    """The columns are untyped, so that PostgreSQL itself casts text to Optuna's enumerations."""
    return table(name, *map(column, columns.split()))


STUDIES = _table("studies", "study_id study_name")
DIRECTIONS = _table("study_directions", "study_id objective direction")
STUDY_ATTRIBUTES = _table("study_user_attributes", "study_id key value_json")
STUDY_SYSTEM_ATTRIBUTES = _table("study_system_attributes", "study_id key value_json")
TRIALS = _table("trials", "trial_id number study_id state datetime_start datetime_complete")
PARAMETERS = _table("trial_params", "trial_id param_name param_value distribution_json")
VALUES = _table("trial_values", "trial_id objective value value_type")
TRIAL_ATTRIBUTES = _table("trial_user_attributes", "trial_id key value_json")
TRIAL_SYSTEM_ATTRIBUTES = _table("trial_system_attributes", "trial_id key value_json")

# In an order in which their rows can be deleted.
_BY_TRIAL = (
    *(PARAMETERS, VALUES, TRIAL_ATTRIBUTES, TRIAL_SYSTEM_ATTRIBUTES),
    *(_table(name, "trial_id") for name in ("trial_intermediate_values", "trial_heartbeats")),
)
_BY_STUDY = (TRIALS, STUDY_ATTRIBUTES, STUDY_SYSTEM_ATTRIBUTES, DIRECTIONS, STUDIES)

AttributeRow = tuple[int, str, str | None, str | None]  # a study's id and name, a key, its JSON


@dataclass(frozen=True)
class Tables:
    """The queries that a store makes, within one open transaction."""

    connection: Connection

    def _insert(
        self, into: TableClause, rows: Sequence[tuple[object, ...]], *, first_column: int = 0
    ) -> None:
        if not rows:
            return
        names, dialect = into.c.keys()[first_column:], self.connection.dialect
        # No column converts its values, so rows go straight to the driver, which is twice as fast.
        statement = str(into.insert().compile(dialect=dialect, column_keys=names))
        if dialect.positional:
            self.connection.exec_driver_sql(statement, list(rows))
        else:
            named = [dict(zip(names, row, strict=True)) for row in rows]
            self.connection.exec_driver_sql(statement, named)

    def check_writable(self) -> None:
        """Fail now, and not after a search, if the store cannot be changed."""
        self.connection.execute(STUDIES.delete().where(false()))

    def attributes(self, name: str | None) -> list[AttributeRow]:
        """The attributes of one study, or of every study that is not part of another."""
        study, attribute = STUDIES.c, STUDY_ATTRIBUTES.c
        parts = select(attribute.study_id).where(attribute["key"] == "part_of").correlate(None)
        query = (
            select(study.study_id, study.study_name, attribute["key"], attribute.value_json)
            .outerjoin_from(STUDIES, STUDY_ATTRIBUTES, study.study_id == attribute.study_id)
            .where(study.study_id.not_in(parts) if name is None else study.study_name == name)
            .order_by(study.study_id)
        )
        return [(row[0], row[1], row[2], row[3]) for row in self.connection.execute(query)]

    def add_study(self, name: str, signs: Mapping[str, int]) -> int:
        """Add a study with no attributes, and return its id."""
        self._insert(STUDIES, [(name,)], first_column=1)
        query = select(STUDIES.c.study_id).where(STUDIES.c.study_name == name)
        study: int = self.connection.execute(query).scalar_one()
        directions = ["MINIMIZE" if sign > 0 else "MAXIMIZE" for sign in signs.values()]
        self._insert(DIRECTIONS, [(study, *pair) for pair in enumerate(directions)])
        names = (study, "study:metric_names", json.dumps(list(signs)))
        self._insert(STUDY_SYSTEM_ATTRIBUTES, [names])
        return study

    def set_attributes(self, study: int, attributes: Mapping[str, object]) -> None:
        """Add or replace some of a study's attributes."""
        columns = STUDY_ATTRIBUTES.c
        replaced = (columns.study_id == study) & columns["key"].in_(list(attributes))
        self.connection.execute(STUDY_ATTRIBUTES.delete().where(replaced))
        rows = [(study, key, json.dumps(x, allow_nan=False)) for key, x in attributes.items()]
        self._insert(STUDY_ATTRIBUTES, rows)

    def append_trials(
        self, study: int, trials: Sequence[Trial], space: Space, signs: Sequence[int]
    ) -> None:
        """Add those that the study lacks. Asking the database makes a repeated save harmless."""
        its_own = TRIALS.c.study_id == study
        first = self.connection.execute(select(func.count()).where(its_own)).scalar_one()
        new, now = trials[first:], datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")
        # Optuna takes the best of the complete trials, so one that cannot be the answer is pruned.
        scores = [trial.score if trial.stage == SEARCH else None for trial in new]
        states = enumerate(("COMPLETE" if score else "PRUNED" for score in scores), first)
        self._insert(TRIALS, [(n, study, state, now, now) for n, state in states], first_column=1)
        added = select(TRIALS.c.trial_id).where(its_own, TRIALS.c.number >= first)
        ids = self.connection.scalars(added.order_by(TRIALS.c.number)).all()
        forms = {name: json.dumps(distribution(each)) for name, each in space.dimensions.items()}
        parameters, values, attributes, constraints = [], [], [], []
        for trial_id, trial, score in zip(ids, new, scores, strict=True):
            attributes.append((trial_id, _TRIAL_KEY, json.dumps(encode(trial), allow_nan=False)))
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
        self._insert(PARAMETERS, parameters)
        self._insert(VALUES, values)
        self._insert(TRIAL_ATTRIBUTES, attributes)
        self._insert(TRIAL_SYSTEM_ATTRIBUTES, constraints)

    def trials(self, study: int) -> Sequence[str]:
        """The JSON of each of a study's trials, in order."""
        trial, attribute = TRIALS.c, TRIAL_ATTRIBUTES.c
        query = (
            select(attribute.value_json)
            .join_from(TRIALS, TRIAL_ATTRIBUTES, trial.trial_id == attribute.trial_id)
            .where(trial.study_id == study, attribute["key"] == _TRIAL_KEY)
            .order_by(trial.number)
        )
        return self.connection.scalars(query).all()

    def delete_study(self, study: int, name: str) -> None:
        """Remove a study and its parts."""
        attribute = STUDY_ATTRIBUTES.c
        is_part = (attribute["key"] == "part_of") & (attribute.value_json == json.dumps(name))
        parts = self.connection.scalars(select(attribute.study_id).where(is_part)).all()
        for each in (*parts, study):
            its_trials = select(TRIALS.c.trial_id).where(TRIALS.c.study_id == each)
            for rows in _BY_TRIAL:
                self.connection.execute(rows.delete().where(rows.c.trial_id.in_(its_trials)))
            for rows in _BY_STUDY:
                self.connection.execute(rows.delete().where(rows.c.study_id == each))
