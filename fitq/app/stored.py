"""What stored studies were asked, as arguments and in words. Only a child process imports this."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fitq.api.studies import Listing, listings
from fitq.app.forms.typed import length_text
from fitq.app.messages import StudyLine, StudyList
from fitq.app.wording import setting_in_words
from fitq.jobs.registry import JOBS
from fitq.objectives.targets import requirement_from
from fitq.options import JsonObject, flags_of
from fitq.storage.store import Store
from fitq.study import Study

_MODELS = {"apq": "a queue", "replay": "a fitted list", "user": "your own model"}
_MOST_DIFFERENCES = 3


def _decoded(value: Any) -> Any:
    """A stored value, with its targets and bounds as objects."""
    if isinstance(value, list):
        return [_decoded(each) for each in value]
    if not isinstance(value, Mapping):
        return value
    if {"within", "share"} <= value.keys() or "metric" in value:
        return requirement_from(value)
    return {key: _decoded(each) for key, each in value.items()}


def arguments_of(study: Study) -> JsonObject:
    """The job's arguments that are not at their defaults. The rule is always among them."""
    defaults = {each.name: each.default for each in dataclasses.fields(JOBS[study.job].options)}
    return {
        name: _decoded(value)
        for name, value in study.options.items()
        if name in defaults
        and (value != defaults[name] or name == "model")
        and value not in (None, [], {})
    }


def reading_of(study: Study) -> JsonObject:
    """The arguments of `fitq.read` that gave a study's records."""
    options = study.settings["model"].get("timeline", {}).get("options", {})
    return {name: value for name, value in options.items() if value != {}}


def basis_of(name: str, storage: str) -> str:
    """The name of the study that a plan or a tracking started from."""
    with Store(storage) as store:
        return str(store.require(name).attributes["origin"]["basis"])


def study_list(storage: str) -> StudyList:
    """Every study, newest first, with the settings that tell it from the others."""
    with Store(storage) as store:
        studies = {each.name: Study(each.name, each.attributes, []) for each in store.entries()}
        label = store.label if "://" in store.label else str(Path(store.label).resolve())
    found = [each for each in reversed(listings(storage)) if each.name in studies]
    lines = [_line(each, studies[each.name]) for each in found]
    twins: dict[object, list[JsonObject]] = {}
    for line in lines:
        if line.subject:
            twins.setdefault(_look(line), []).append(studies[line.name].settings["model"])
    for place, line in enumerate(lines):
        if len(models := twins.get(_look(line), ())) > 1:
            more = _differences(studies[line.name].settings["model"], models)
            lines[place] = dataclasses.replace(line, details=(*line.details, *more))
    return StudyList(label, tuple(lines))


def _look(line: StudyLine) -> object:
    return line.job, line.subject, line.details


def _line(listing: Listing, study: Study) -> StudyLine:
    state = "running" if listing.running else listing.state
    heading = (listing.name, listing.job or "", listing.created or "", state)
    if listing.finished is None:  # it cannot be read
        return StudyLine(*heading, "", ())
    model = study.settings["model"]
    subject = ", ".join(Path(path).name for path in study.data_files)
    settings: JsonObject = (
        arguments_of(study) | reading_of(study) | ({"seed": study.seed} if study.seed else {})
    )
    for name, flag in flags_of(JOBS[study.job].options):
        if flag.metavar == "TIME" and name in settings:
            settings[name] = length_text(settings[name], model.get("time_unit"))
    if shifts := settings.get("shifts"):
        lengths = dict.fromkeys(length_text(x["length"], model.get("time_unit")) for x in shifts)
        settings["shifts"] = f"{len(shifts)} to choose from, of {' or '.join(lengths)}"
    details = tuple(setting_in_words(*each) for each in settings.items())
    return StudyLine(*heading, subject or _MODELS.get(model["kind"], f"a {model['kind']}"), details)


def _differences(model: JsonObject, twins: Sequence[JsonObject]) -> list[str]:
    differing = [key for key, x in model.items() if any(each.get(key) != x for each in twins)]
    if "timeline" in differing:
        return [f"Records: {model['timeline']['hash'][:8]}"]
    return [setting_in_words(key, model[key]) for key in differing[:_MOST_DIFFERENCES]]
