"""The result of any job."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fitq.errors import InputError
from fitq.jobs import tables
from fitq.models.registry import rebuild_model
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate
from fitq.storage.rows import SEARCH

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_HEADING = (
    *("job", "format_version", "seed", "created", "versions"),
    *("data_hash", "settings", "origin"),
)


def _shown_by(module: str) -> Any:
    # Reporting is built on this class, so the link back is made late, as pandas does for plots.
    return import_module(
        "fitq.jobs.study_plots" if module == "plots" else f"fitq.reporting.{module}"
    )


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What a job was asked, what it tried and what it found. Printing one gives the answer.

    Rates and times are in the unit of the model or the records.

    >>> import fitq
    >>> queue = fitq.APQ(arrival_rates=[0.81, 0.81], server_rates=[1, 1], r="fastest")
    >>> study = fitq.tune(queue, vary={"G": (0, 0.99)}, minimize="cost")
    >>> study.job, round(study.parameters["G"], 3)
    ('tune', 0.198)
    """

    name: str
    _attributes: Mapping[str, Any]
    _records: Sequence[Mapping[str, Any]]  # the trials, as they are stored
    _base_model: Any = field(default=None)  # else it is built again from the settings
    _data: Any = field(default=None)  # where the records are now, if they have moved

    @property
    def job(self) -> str:
        """``"fit"``, ``"tune"``, ``"sweep"`` or ``"sensitivity"``."""
        return str(self._attributes["job"])

    @property
    def settings(self) -> Mapping[str, Any]:
        """All that the job was asked, as plain data."""
        return dict(self._attributes["settings"])

    @property
    def seed(self) -> int:
        return int(self._attributes["seed"])

    @property
    def finished(self) -> bool:
        return "result" in self._attributes

    @cached_property
    def result(self) -> Mapping[str, Any]:
        """All that was found, as plain data. For an unfinished study, the best so far."""
        return dict(self._attributes["result"]) if self.finished else self._so_far()

    def _so_far(self) -> dict[str, Any]:
        result: dict[str, Any] = {"parameters": {}, "value": None}
        scored = [record for record in self._records if "rank" in record]
        # Until its own search starts, a ranked fit has only its rivals' trials to show.
        scored = [record for record in scored if record["stage"] == SEARCH] or scored
        if scored and self.job in ("fit", "tune"):
            best = min(scored, key=lambda record: record["rank"])
            sign = next(iter(self._attributes["aims"].values()))
            result = {"parameters": best["parameters"], "value": sign * best["rank"][1]}
        if "by" in self.settings:
            result["groups_done"] = sum(key.startswith("step:group ") for key in self._attributes)
        warning = "This study is unfinished: run the same command again to continue it."
        return result | {"warnings": [warning]}

    @property
    def parameters(self) -> dict[str, Any]:
        """The best value of each parameter that was searched."""
        return dict(self.result["parameters"])

    @property
    def value(self) -> Any:
        """A fit's distance, or a tune's aim or smallest margin. An `Estimate` if simulated."""
        value, error = self.result["value"], self.result.get("standard_error")
        return value if error is None else Estimate(value, error)

    @property
    def warnings(self) -> list[str]:
        return list(self.result["warnings"])

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """A fit's 95% interval for each parameter. An open one ends at the search's bound."""
        return {name: tuple(ends) for name, ends in self.result.get("intervals", {}).items()}

    @property
    def feasible(self) -> bool | None:
        """Whether a tune met every target. None for other jobs."""
        return self.result.get("feasible")

    @property
    def ranges(self) -> dict[str, tuple[Any, ...]]:
        """For a feasible tune, each parameter's (low, high) that meets every target.

        The other parameters are held at their best. A choice gives the values that work.
        """
        return {name: tuple(ends) for name, ends in self.result.get("ranges", {}).items()}

    @cached_property
    def trials(self) -> "pd.DataFrame":
        """A row for each evaluation: its parameters and what was read there."""
        return tables.frame(self._trial_rows())

    def _trial_rows(self) -> list[dict[str, Any]]:
        return tables.trial_rows(self._records)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The answer as a tidy table: a sweep's grid, a Pareto front, a fit's estimates."""
        return tables.frame(tables.answer_rows(self.job, self.result, self._records))

    @cached_property
    def indices(self) -> "pd.DataFrame":
        """A sensitivity study's indices and their 95% intervals, by parameter."""
        if "indices" not in self.result:
            raise InputError(f"This {self.job} study has no indices: finish a sensitivity study.")
        return self.table.set_index("parameter")

    @cached_property
    def model(self) -> Any:
        """The model at the best parameters. A loaded fit reads its data file again for this."""
        if "groups" in self.result:
            raise InputError(f"Each group has its own model: load {self.name + '/GROUP'!r}.")
        base = self._base_model
        if base is None:
            base = rebuild_model(self._attributes["settings"]["model"], self._data)
        changes = {**self.result.get("held", {}), **self.parameters}
        if cautions := self.result.get("what_if_cautions"):
            changes["cautions"] = cautions
        return base.replace(changes) if changes else base

    def to_dict(self) -> dict[str, Any]:
        """The study as the strict JSON that ``--json`` prints."""
        heading = {key: self._attributes.get(key) for key in _HEADING}
        state = {"finished": self.finished, "trials": len(self._records)}
        table = tables.answer_rows(self.job, self.result, self._records)
        return {"name": self.name, **heading, **state, **self.result, "table": table}

    def plot(self, name: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw one of `plots`, or the first of them, on `ax` or on a new figure."""
        return _shown_by("plots").draw(self, name, ax)  # type: ignore[no-any-return]

    @property
    def plots(self) -> list[str]:
        """The names of the pictures that this study has."""
        return list(_shown_by("plots").available(self))

    def report(self, path: "str | os.PathLike[str]") -> None:
        """Write the study as one HTML page that needs no other file."""
        _shown_by("page").write_page(self, path)

    def export(self, path: "str | os.PathLike[str]", *, trials: bool = False) -> None:
        """Write the `table`, or else the trials, as CSV, xlsx or JSON, by the path's ending."""
        _shown_by("export").export(self, path, trials=trials)

    def __repr__(self) -> str:
        return str(_shown_by("text").study_text(self))

    def _repr_html_(self) -> str:
        return str(_shown_by("page").notebook_html(self))
