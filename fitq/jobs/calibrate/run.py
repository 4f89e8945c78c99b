"""The work of one calibration: from records to a department, and the checks on it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitq.diagnostics import Diagnostic, collecting_diagnostics, option
from fitq.errors import InputError, UnstableError
from fitq.jobs.calibrate import comparing, diagnostics, durations, roster
from fitq.jobs.calibrate.arrivals import arrival_rates
from fitq.jobs.calibrate.calendar import Calendar
from fitq.jobs.calibrate.durations import Duration, rounded
from fitq.jobs.calibrate.matching import matched
from fitq.jobs.calibrate.mixing import Favoured, favoured_classes
from fitq.jobs.calibrate.options import CalibrateOptions
from fitq.jobs.calibrate.result import CalibrateResult, ClassFit, Metric, RosterSource
from fitq.jobs.fit.fitted import fit_rule
from fitq.models import checks
from fitq.models.department import Department, arguments
from fitq.models.department.periods import cycle_name
from fitq.models.replay.patience import FEWEST_REMOVALS
from fitq.numerics.arrays import Floats
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop
from fitq.units import length_in_words

_EFFECTIVE = (
    "The roster counts servers who are at work on this queue, as estimated from the records, and "
    "not staff on duty: allow for breaks and other duties before rostering people."
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Checked options, and all that can be taken from the records without a search."""

    records: WaitingList
    calendar: Calendar
    within: float
    service: list[Duration]
    patience: list[Duration]
    roster_source: RosterSource
    first_model: Department  # first come, first served, with the roster as first estimated
    favoured: list[Favoured]
    seed: int

    @classmethod
    def checked(cls, records: WaitingList, options: CalibrateOptions, seed: int) -> "Calibration":
        if records.served < durations.FEWEST_SERVICES:
            raise InputError(
                f"The records have {records.served} who were served: a calibration needs at least "
                f"{durations.FEWEST_SERVICES}.",
                code="too_few_served",
            )
        calendar, labels = Calendar.of(records, options), records.classes or ("1",)
        service = _service(records, options, labels)
        patience = durations.patience_times(records, len(labels))
        favoured = favoured_classes(records, calendar)
        if any(
            patience[x.place].source != "share" and patience[x.place].count >= FEWEST_REMOVALS
            for x in favoured
        ):
            patience = durations.pooled_patience(records, patience)
        means = np.array([each.mean for each in service])
        if options.roster is None:
            source, servers = _estimated_roster(records, calendar, options, means, patience)
        else:
            source, servers = _given_roster(records, calendar, options)
        model = Department(
            arrival_rates=[rounded(x) for x in arrival_rates(records, calendar, len(labels))],
            period=calendar.period,
            roster=servers,
            mean_service=means,
            service=[each.shape for each in service],
            mean_patience=[each.mean and rounded(each.mean)[0] for each in patience],
            patience=[each.shape for each in patience],
            classes=labels,
            time_unit=records.time_unit,
            seed=seed,
        )
        within = comparing.usual_limit(records) if options.within is None else options.within
        within = checks.duration(option("within"), within, records.time_unit)
        return cls(records, calendar, within, service, patience, source, model, favoured, seed)

    def __call__(self, loop: Loop) -> CalibrateResult:
        b = loop.step("b", partial(self._accumulation_rates, loop))
        observed = comparing.Observed(self.records, self.calendar, self.within)
        model, factor = self._matched(self.first_model.replace({"b": b}), observed, loop)
        with collecting_diagnostics() as found:
            is_stable = _is_stable(model, found)
            compared = tuple(comparing.comparisons(observed, model, is_stable, self._fitted))
            periods = tuple(comparing.period_fits(observed, model, is_stable))
        kept = ("b.", "mean_service.", "mean_patience.")
        result = CalibrateResult(
            parameters={name: x for name, x in model.parameters.items() if name.startswith(kept)},
            time_unit=model.time_unit,
            department={},
            cycle=self.calendar.cycle,
            period=self.calendar.period,
            cycles=self.calendar.cycles,
            within=self.within,
            roster_source=self.roster_source,
            roster_factor=None if self.roster_source == "given" else factor,
            classes=tuple(self._class_fit(model, k) for k in range(len(model.classes))),
            comparisons=compared,
            periods=periods,
            data=self.records.summary(),
        )
        found += diagnostics.of_the_fit(result)
        found += diagnostics.of_the_periods(result, observed)
        found += (diagnostics.of_a_favoured_class(result, x) for x in self.favoured)
        found += diagnostics.of_the_records(self.records, self.calendar)
        found += diagnostics.of_the_rule(self.records)
        # A job on this model repeats what could change its answer.
        cautions = [_EFFECTIVE] * (self.roster_source != "given")
        cautions += [each.message for each in found if each.serious]
        settings = model.replace({"cautions": cautions}).settings()
        result = result.model_copy(update={"department": settings})
        return result.with_diagnostics(*found, *self.records.diagnostics)

    def _accumulation_rates(self, loop: Loop) -> list[float]:
        if len(np.unique(self.records.priority[self.records.is_served])) < 2:
            return list(self.first_model.b)
        records = replace(self.records, covariates=())
        rule = fit_rule(records, "apq", loop=loop, seed=self.seed, intervals=False, check=False)
        return rounded(
            np.array([rule.model.parameters[f"b.{x}"] for x in self.first_model.classes]), 3
        )

    @property
    def _untimed(self) -> dict[str, int]:
        """The classes whose patience is fitted to the share who left."""
        labels = enumerate(self.first_model.classes)
        return {label: k for k, label in labels if self.patience[k].source == "share"}

    @property
    def _fitted(self) -> set[tuple[Metric, str | None]]:
        fitted: set[tuple[Metric, str | None]] = {("abandoned", x) for x in self._untimed}
        if self._untimed and all(x.source in ("share", "never") for x in self.patience):
            fitted.add(("abandoned", None))
        return fitted if self.roster_source == "given" else fitted | {("mean_wait", None)}

    def _matched(
        self, model: Department, observed: comparing.Observed, loop: Loop
    ) -> tuple[Department, float]:
        def advance() -> None:
            loop.progress.expect("roster", 1)
            loop.progress.advance()

        left = {label: observed.value("abandoned", k) for label, k in self._untimed.items()}
        mean_wait = None if self.roster_source == "given" else self.records.mean_wait or None
        return matched(model, mean_wait, left, advance)

    def _class_fit(self, model: Department, k: int) -> ClassFit:
        return ClassFit(
            label=model.classes[k],
            mean_service=model.mean_service[k],
            service_source=self.service[k].source,
            mean_patience=model.mean_patience[k],
            patience_source=self.patience[k].source,
            leavers=self.patience[k].count,
            b=model.b[k],
        )


def _is_stable(model: Department, found: list[Diagnostic]) -> bool:
    try:
        model.metrics()
    except UnstableError as error:
        message = (
            f"The model has no waits to compare with the records. {error} Check "
            f"{option('roster')} and the service times, and that those who left are in the records."
        )
        found.append(Diagnostic("unstable", message, serious=True))
        return False
    return True


def _service(
    records: WaitingList, options: CalibrateOptions, labels: tuple[str, ...]
) -> list[Duration]:
    lengths = durations.service_lengths(records)
    has_ends = np.count_nonzero(lengths > 0) >= durations.FEWEST_SERVICES
    found = durations.service_times(records, len(labels)) if has_ends else None
    if options.mean_service is not None:
        name = option("mean_service")
        given = arguments.by_class(name, options.mean_service, labels)
        times = (checks.duration(name, x, records.time_unit) for x in given)
        means = [checks.number(name, x, positive=True) for x in times]
        shapes = found or [Duration(None, "given")] * len(labels)
        return [
            replace(x, mean=mean, source="given") for x, mean in zip(shapes, means, strict=True)
        ]
    if found is None:
        raise InputError(
            "The records do not say how long services took: name the column in which each ended "
            f"with {option('end')}, or give {option('mean_service', '20 minutes')} with the mean "
            "time that a server spends on one customer.",
            code="no_service_times",
        )
    return found


def _estimated_roster(
    records: WaitingList,
    calendar: Calendar,
    options: CalibrateOptions,
    means: Floats,
    patience: list[Duration],
) -> tuple[RosterSource, list[float]]:
    # A mean that the user gave overrides the records' ends, which then say nothing of servers.
    has_ends = options.mean_service is None
    estimate = roster.from_service_ends if has_ends else roster.from_throughput
    servers = estimate(records, calendar, means)
    if any(each.source == "never" for each in patience):
        servers = roster.with_queue_cleared(servers, records, calendar)
    return "service_ends" if has_ends else "throughput", rounded(servers)


def _given_roster(
    records: WaitingList, calendar: Calendar, options: CalibrateOptions
) -> tuple[RosterSource, list[float]]:
    given = options.roster if checks.is_list(options.roster) else [options.roster]
    name = option("roster")
    servers = [checks.number(f"An entry of {name}", x) for x in checks.entries(name, given)]
    days = round(calendar.periods / len(servers))
    is_daily = days == 7 and cycle_name(calendar.cycle, records.time_unit) == "week"
    if is_daily and days * len(servers) == calendar.periods:
        return "given", list(servers) * days
    if len(servers) not in (1, calendar.periods):
        raise InputError(
            f"The roster has {len(servers)} entries, but the cycle has {calendar.periods} periods "
            f"of {length_in_words(calendar.period, records.time_unit)}: give one for each, or "
            f"change {option('period')} or {option('cycle')}.",
            code="wrong_length",
        )
    return "given", list(servers) * (calendar.periods // len(servers))
