"""The correction of replays on lists with dated removals, for fits and for what-ifs on them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.jobs.corrections import Correction
from fitq.jobs.stored import RecordsFile, StoredStudy
from fitq.models.replay.model import Replay
from fitq.records.waiting_list import WaitingList

_UNDATED = re.compile(r"([\d,]+) removals \(.*\) have no date")  # in the first release's warning
_in_files: dict[str | None, bool] = {}  # by the records' hash


def _are_dated(records: WaitingList) -> bool:
    return not np.isnan(records.removal).all()


def _undated(warnings: Iterable[str]) -> int:
    return sum(int(x[1].replace(",", "")) for x in map(_UNDATED.match, warnings) if x)


def _in_file(file: RecordsFile) -> bool:
    """By reading the records again, or else by how they were read."""
    from fitq.reading.reader import read

    if file.hash not in _in_files:
        try:
            _in_files[file.hash] = _are_dated(read(file.path, **file.options))
        except InputError:
            return file.options.get("removal") not in (None, "none", ["none"])
    return _in_files[file.hash]


def _replayed_dated_removals(study: StoredStudy[Any]) -> bool:
    file, result = study.model.timeline, study.attributes.get("result", {})
    if study.model.kind != Replay.kind or file is None or study.options.get("method") == "queue":
        return False
    if "data" in result:  # a fit counts its removals, and warns of those that have no date
        fits = result.get("groups", [result])
        return bool(result["data"]["removed"] > sum(_undated(x.get("warnings", ())) for x in fits))
    if isinstance(study.live_model, Replay):
        return _are_dated(study.live_model.timeline.source)
    return bool(file.paths) and _in_file(file)


PATIENCE = Correction(
    "Its replay removed patients at random, whatever they had waited, which biases the rule and "
    "the waits where the chance of leaving changes with the wait.",
    _replayed_dated_removals,
)
