"""Open, list and delete stored studies."""

import os
from typing import Any

from fitq.storage.store import Entry, Store, usual_storage
from fitq.study import Study

Location = str | os.PathLike[str] | None


def load(name: str, storage: Location = None, *, data: Any = None) -> Study:
    """Open a stored study. `storage` is ``FITQ_STORAGE`` or ``fitq.db`` unless given.

    A store holds no patient's row, so a fit's `model` reads its data file again. Give `data`, as
    a path, a DataFrame or a `WaitingList`, if that file has moved.

    >>> import fitq, pathlib, tempfile
    >>> storage = pathlib.Path(tempfile.mkdtemp()) / "fitq.db"
    >>> ward = fitq.Loss(arrival_rate=2, server_rates=[1, 1])
    >>> _ = fitq.sweep(ward, vary={"servers": [2, 3]}, name="beds", storage=storage)
    >>> len(fitq.load("beds", storage).table)
    2
    """
    with Store(storage or usual_storage()) as store:
        entry = store.require(name)
        return Study(entry.name, entry.attributes, store.trials(entry.study), _data=data)


def summaries(storage: Location = None) -> list[dict[str, Any]]:
    """A line about each study in a store."""
    with Store(storage or usual_storage()) as store:
        return [_summary(store, entry) for entry in store.entries()]


def _summary(store: Store, entry: Entry) -> dict[str, Any]:
    line = {"name": entry.name, **{key: entry.attributes.get(key) for key in ("job", "created")}}
    if not entry.is_readable:
        return line | {"state": "newer format", "finished": None, "parameters": {}, "value": None}
    is_finished = "result" in entry.attributes
    study = Study(entry.name, entry.attributes, [] if is_finished else store.trials(entry.study))
    return line | {
        "state": "finished" if is_finished else "unfinished",
        "finished": is_finished,
        "parameters": study.parameters,
        "value": study.result["value"],
    }


def delete(name: str, storage: Location = None) -> None:
    """Remove a study for good, unless it is running."""
    with Store(storage or usual_storage()) as store:
        store.require(name)
        with store.writing(name):
            store.delete(store.require(name))
