"""Every kind of model, and how one is built again from its settings in a store or a study file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fitq.diagnostics import option
from fitq.errors import InputError, unknown
from fitq.models.apq.model import APQ
from fitq.models.base import QueueModel
from fitq.models.department.model import Department
from fitq.models.forecast.model import Forecast
from fitq.models.loss.model import Loss
from fitq.models.ordered.model import Ordered
from fitq.models.replay.model import Replay
from fitq.models.replay.rerun import QueueRerun
from fitq.models.replay.timeline import Timeline
from fitq.models.switching.model import Switching
from fitq.options import JsonObject
from fitq.records.waiting_list import WaitingList

# Those that their settings describe in full.
_QUEUES: tuple[type[QueueModel], ...] = (
    APQ,
    Ordered,
    Loss,
    Switching,
    Department,
)
# Those that also need their records.
_OF_RECORDS: tuple[type[QueueModel], ...] = (
    Replay,
    QueueRerun,
    Forecast,
)
QUEUES = {each.kind: each for each in _QUEUES}


def model_class(kind: object, known: Mapping[str, type[QueueModel]] = QUEUES) -> Any:
    if not isinstance(kind, str) or kind not in known:
        raise unknown("kind of model", kind, known)
    return known[kind]


def rebuild_model(settings: JsonObject, data: Any = None) -> Any:
    """`data` is where a replay's records are now, if not where they were."""
    arguments = dict(settings)
    kind = arguments.pop("kind")
    if kind == "user":
        raise InputError(
            f"This study's model is your own {settings['class']}, and a store holds no code: "
            "build it again and call its replace(study.parameters)."
        )
    if "timeline" in arguments:
        arguments["timeline"] = _timeline(arguments["timeline"], data)
    return model_class(kind, QUEUES | {each.kind: each for each in _OF_RECORDS})(**arguments)


def _timeline(source: JsonObject, data: Any) -> Timeline:
    remedy = f"load the study with {option('data', 'list.csv')}, naming the records that it used"
    if data is None:
        data = source["path"]
        if data is None:
            raise InputError(
                f"This study's records did not come from a file: {remedy}.", code="data_needed"
            )
        for path in [data] if isinstance(data, str) else data:
            if not Path(path).is_file():
                raise InputError(
                    f"The data file {path} has moved or gone since the fit: {remedy}.",
                    code="data_needed",
                )
    changed = "The data" + (f" in {data}" if isinstance(data, str | Path) else "") + " has changed"
    if not isinstance(data, WaitingList):
        from fitq.reading.reader import read

        try:
            data = read(data, **source["options"])
        except InputError as error:
            message = f"{changed} since the fit, or cannot be read. {error}"
            raise InputError(message, code="data_changed") from None
    if data.fingerprint() != source["hash"]:
        raise InputError(
            f"{changed} since the fit: fit it again, or {remedy}.", code="data_changed"
        )
    return Timeline(data, source["keep_stale"])
