"""The rule of a stored study, rebuilt from its settings and parameters without any records."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitq.disciplines.base import Rule
from fitq.disciplines.departures import Departures
from fitq.disciplines.registry import discipline_named
from fitq.jobs.fit.result import FitResult
from fitq.jobs.stored import ModelSettings
from fitq.models.replay.rerun import QueueRerun


def stored_rule(
    model: ModelSettings, classes: Sequence[str], changes: Mapping[str, object]
) -> Rule:
    """The rule of the model that a job started from, after the changes that the job found."""
    given = {**model.arguments, **model.arguments.get("values", {}), **changes}
    discipline = discipline_named(given.get("discipline", QueueRerun.discipline))
    families = {each.name for each in discipline.parameters}
    values = {}
    for declared in discipline.parameters:
        whole = given.get(declared.name)
        for name, place in declared.places(classes).items():
            values[name] = declared.default if whole is None else float(np.asarray(whole)[place])
    values |= {n: x for n, x in given.items() if "." in n and n.partition(".")[0] in families}
    details = Departures.load(given.get("details"), len(classes))
    return Rule(discipline, tuple(classes), values, details)


def fitted_rule(model: ModelSettings, result: FitResult) -> Rule:
    return stored_rule(model, result.classes, {**result.held, **result.parameters})
