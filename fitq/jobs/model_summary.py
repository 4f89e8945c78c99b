"""The model that a study assumed, for a reader who has only the page."""

from collections.abc import Mapping
from typing import Any

from fitq.jobs.job import varied_in
from fitq.reporting.formatting import figure, joined, labelled
from fitq.reporting.summary import Table

_TITLES = {
    "apq": "an accumulating priority queue",
    "ordered": "servers tried in order",
    "loss": "a loss system",
    "switching": "a priority-switching queue",
    "replay": "a replay of the fitted list",
    "rerun": "the fitted priority-switching queue",
    "user": "your own",
}
_OF_THE_METHOD = ("kind", "time_unit", "seed", "customers", "replicates", "timeline", "cautions")
_LONGEST_LIST = 20


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_shown(each)}" for name, each in value.items())
    if not isinstance(value, list):
        return figure(value, 5)
    between = "; " if value and isinstance(value[0], list) else ", "
    rest = [f"… ({len(value):,} in all)"] if len(value) > _LONGEST_LIST else []
    return between.join([*map(_shown, value[:_LONGEST_LIST]), *rest])


def _settings(model: Mapping[str, Any]) -> Mapping[str, Any]:
    if model["kind"] == "user":
        return dict(model["parameters"])
    left_out = set(_OF_THE_METHOD)
    if model["kind"] == "replay":
        from fitq.models.replay.model import DISCIPLINES

        left_out |= set().union(*DISCIPLINES.values()) - set(DISCIPLINES[model["discipline"]])
    return {name: x for name, x in model.items() if name not in left_out and x is not None}


def model_tables(study: Mapping[str, Any]) -> list[Table]:
    """Nothing for a fit, whose model is its answer."""
    if study["job"] == "fit":
        return []
    model, varied = study["settings"]["model"], varied_in(study["settings"][study["job"]])
    rows = [[labelled(n, model.get("time_unit")), _shown(x)] for n, x in _settings(model).items()]
    note = f"The study varied {joined(varied)}, and took all else from here."
    return [Table(f"The model: {_TITLES[model['kind']]}", ["setting", "value"], rows, note)]
