"""The question that a fit asks, checked once before any work."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np

from fitq.errors import InputError, unknown
from fitq.jobs.fit import ranking
from fitq.jobs.fit.candidates import candidates, disciplines_for
from fitq.jobs.fit.record_diagnostics import FEWEST_SERVED, require_enough
from fitq.jobs.fit.run import Fit
from fitq.jobs.plan import Job, check_trials
from fitq.jobs.records_source import list_name
from fitq.models import checks
from fitq.models.identity import model_settings
from fitq.models.replay.model import Replay
from fitq.models.replay.timeline import Timeline
from fitq.objectives.overtakes import OvertakeDistance
from fitq.records.waiting_list import WaitingList
from fitq.search.optimizers import check_optimizer
from fitq.search.space import Space


@dataclass(frozen=True, kw_only=True)
class FitPlan:
    """The arguments of `fit` that decide its answer."""

    model: str = "switching"
    vary: Any = None
    fixed: Mapping[str, float] | None = None
    warm_up: float | str = 0.0
    slot_time: float | str = 1.0
    keep_stale: bool = False
    intervals: bool = True
    method: str = "replay"
    service_rate: Any = None
    servers: int | None = None
    optimizer: str = "auto"
    trials: int | None = None
    replicates: int | None = None

    def job(self, records: WaitingList, seed: int) -> Job:
        require_enough(records)
        timeline = Timeline(records, bool(self.keep_stale))
        warm_up = checks.duration("warm_up", self.warm_up, records.time_unit)
        disciplines = disciplines_for(self.model, timeline)
        vary = self.vary or {}
        if not isinstance(vary, Mapping):
            vary = dict.fromkeys([vary] if isinstance(vary, str) else vary)
        model, rivals = candidates(self._base(timeline, seed), disciplines, vary, self.fixed or {})
        objective = OvertakeDistance(_scored(timeline, warm_up))
        if rivals[1:]:
            ranking.split(timeline, objective.patients)
        space = Space({n: x for rival in rivals for n, x in rival.space.dimensions.items()})
        optimizer, trials = check_optimizer(self.optimizer), check_trials(self.trials)
        work = Fit(model, rivals, objective, warm_up, optimizer, trials, bool(self.intervals))
        # Spelt one way, so that the same question always finds the same study.
        asked = asdict(self) | {
            "warm_up": warm_up,
            "slot_time": getattr(model, "slot_time", 1.0),
            "vary": {n: None if x is None else space.settings()[n] for n, x in vary.items()},
            "fixed": {name: float(value) for name, value in (self.fixed or {}).items()},
            "service_rate": getattr(model, "service_rates", None),
        }
        settings = {"model": model_settings(model), "fit": asked}
        stem = f"{list_name(records)}-{self.model}"
        return Job("fit", stem, model.seed, settings, model, space, {"distance": 1}, work)

    def _base(self, timeline: Timeline, seed: int) -> Any:
        replicates = 0 if self.replicates is None else checks.count("replicates", self.replicates)
        shared: dict[str, Any] = {"timeline": timeline, "seed": seed, "replicates": replicates}
        if self.method == "replay":
            if self.service_rate is not None or self.servers is not None:
                raise InputError(
                    "Replay uses the list's own slots, so it takes no --service-rate or --servers: "
                    "drop them, or add --method queue."
                )
            discipline = "fcfs" if self.model == "all" else self.model
            return Replay(**shared, discipline=discipline, slot_time=self.slot_time)
        if self.method != "queue":
            raise unknown("method", self.method, ["replay", "queue"])
        if self.model != "switching" or self.slot_time != 1:
            raise InputError("--method queue fits only switching, and has no slots: use replay.")
        if self.service_rate is None:
            raise InputError("--method queue needs a service rate: give one with --service-rate.")
        from fitq.models.replay.rerun import QueueRerun

        rates = self.service_rate
        rates = [rates] if isinstance(rates, Real) else checks.entries("service_rate", rates)
        rates = rates * len(timeline.classes) if len(rates) == 1 else rates
        servers = 1 if self.servers is None else self.servers
        return QueueRerun(**shared, service_rates=rates, servers=servers)


def _scored(timeline: Timeline, warm_up: float) -> range:
    arrival = timeline.observed.arrival
    first = int(np.searchsorted(arrival, arrival[0] + warm_up))
    if (served := int(timeline.records.is_served[first:].sum())) < FEWEST_SERVED:
        raise InputError(
            f"A warm-up of {warm_up:g} leaves {served} served patients to score, and a fit needs "
            f"{FEWEST_SERVED}: give a shorter one."
        )
    return range(first, len(timeline))
