"""Build a model again from the plain settings in a study or a study file."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from fitq.errors import InputError, unknown

QUEUES = {
    "apq": ("apq", "APQ"),
    "ordered": ("ordered", "Ordered"),
    "loss": ("loss", "Loss"),
    "switching": ("switching", "Switching"),
}
_RERUNS = {"replay": ("replay.model", "Replay"), "rerun": ("replay.rerun", "QueueRerun")}


def model_class(kind: Any, known: Mapping[str, tuple[str, str]] = QUEUES) -> Any:
    if not isinstance(kind, str) or kind not in known:
        raise unknown("kind of model", kind, known)
    module, name = known[kind]
    return getattr(import_module(f"fitq.models.{module}"), name)


def rebuild_model(settings: Mapping[str, Any], data: Any = None) -> Any:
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
    return model_class(kind, QUEUES | _RERUNS)(**arguments)


def _timeline(source: Mapping[str, Any], data: Any) -> Any:
    from fitq.models.replay.timeline import Timeline
    from fitq.records.waiting_list import WaitingList

    remedy = "give the records that were fitted, as in fitq.load(name, data='list.csv')"
    if data is None:
        data = source["path"]
        if data is None:
            raise InputError(f"This study's records did not come from a file: {remedy}.")
        if not Path(data).is_file():
            raise InputError(f"The data file {data} has moved or gone since the fit: {remedy}.")
    changed = "The data" + (f" in {data}" if isinstance(data, str | Path) else "") + " has changed"
    if not isinstance(data, WaitingList):
        from fitq.reading.reader import read

        try:
            data = read(data, **source["options"])
        except InputError as error:
            raise InputError(f"{changed} since the fit, or cannot be read. {error}") from None
    if data.fingerprint() != source["hash"]:
        raise InputError(f"{changed} since the fit: fit it again, or {remedy}.")
    return Timeline(data, source["keep_stale"])
