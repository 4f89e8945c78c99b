"""The forecast job."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitq.jobs.forecast.options import ForecastOptions, Scenario, When
from fitq.jobs.records_source import RecordsSource
from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.study import Study, run_job


def forecast(
    records: Any,
    horizon: When = ForecastOptions.horizon,
    *,
    by: str | Sequence[str] | None = None,
    within: float | str | None = None,
    targets: Any = None,
    chance: float = ForecastOptions.chance,
    capacity: float = ForecastOptions.capacity,
    demand: float = ForecastOptions.demand,
    growth: float = ForecastOptions.growth,
    extra_slots: float = ForecastOptions.extra_slots,
    reserved_slots: float = ForecastOptions.reserved_slots,
    at_stage: int | None = None,
    start: When | None = None,
    duration: When | None = None,
    scenarios: Sequence[Scenario] | Mapping[str, Scenario] | None = None,
    model: str = ForecastOptions.model,
    fixed: Mapping[str, float] | None = None,
    as_of: When | None = None,
    exclude: Sequence[tuple[When, When] | str] | str | None = None,
    baseline: str = ForecastOptions.baseline,
    recent: int = ForecastOptions.recent,
    cycle: float | str | None = None,
    futures: int | None = None,
    backtest: bool = ForecastOptions.backtest,
    keep_stale: bool = ForecastOptions.keep_stale,
    reading: Mapping[str, object] | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Forecast a list from those waiting on its last day, and find the slots that meet a target.

    It fits the list's rule and patience, takes demand and slots from the list's own past, and
    simulates many futures. It gives two answers: where the list goes with its slots held, which is
    the base of every scenario and plan, and the outlook, in which the slots adjust to the list as
    they usually do.

    A length of time is a number in the records' unit, or text such as ``"18 weeks"`` or
    ``"3 months"``. A date is a `datetime.date`, or text such as ``"2027-03-31"``.

    Args:
        records: A `WaitingList`, or files or a DataFrame to read. They must hold those still
            waiting, as well as those who were served.
        horizon: How far ahead, as a length or a date. The default is 52 weeks, or up to the
            last date of a target if that is later.
        by: A column, or several, each of whose values is forecast as its own list. The study is
            then that of their total, on which targets are read, and ``tables["lists"]`` has a row
            for each list. Changes apply to every list. There is no backtest, and the plan is left
            to `allocate`. None by default.
        within: The wait that ``share_within`` and ``past_limit`` are measured against. The default
            is the targets' time, or else a round time that suits the list, up to 18 weeks.
        targets: Targets, bounds or names of standards, read at the horizon or at a target's own
            date. With any, the result has their chance and a plan that meets them. By default
            there are none.
        chance: The share of futures in which a target must hold when ``study.model`` is tuned.
            The plan covers it, as well as 0.5 and 0.9. The default is 0.5.
        capacity: A factor on the slots, which may be below 1. The default is 1.
        demand: A factor on the arrivals. The default is 1.
        growth: Yearly growth in demand, on top of any trend: 0.05 is 5%. The default is 0.
        extra_slots: More slots in each cycle, which is usually a week, or fewer if it is
            negative. The default is 0.
        reserved_slots: More slots in each cycle, kept for the longest waiters. The default is 0.
        at_stage: The stage whose slots those arguments change, from 1, for records that were read
            with `stage_end`. By default, every stage.
        start: When the five changes above begin, as a length or a date. By default, at once.
        duration: How long they last, or their last date. By default, until the horizon.
        scenarios: Other futures to compare, as a list of dicts or as dicts by name. Their keys
            are the eight arguments above, ``"model"`` for another rule, and the rule's parameters.
            By default there are none.
        model: The rule to fit. The default is ``"choice"``.
        fixed: Parameters of the rule to hold at given values. By default, none.
        as_of: A date, or a time on the records' clock, to forecast from. Later records are only
            shown beside the forecast. It is obeyed even where arrivals or services stopped before
            it. By default, the end of the records, or where they stop being complete.
        exclude: Past stretches to leave out of the expected arrivals, slots and patience, each as
            its first and last dates. By default, any closure or validation drive that is found,
            which are also left out beside those given. ``"none"`` keeps them.
        baseline: The form of the expected arrivals and slots: ``"level"``, ``"trend"``,
            ``"season"`` or ``"trend-and-season"``. The default, ``"auto"``, takes for each the form
            that best forecasts its past.
        recent: How many past cycles the futures draw from. The default is 52.
        cycle: The length of the pattern that repeats. The default is a week, the few weeks between
            one clinic and the next, or a day for short records of short waits.
        futures: How many to simulate. The default is 200 to 400, by the list's size.
        backtest: Whether to test the forecast on the list's own past. The default is True.
        keep_stale: Whether to keep unserved rows that seem to have left unrecorded. The default
            is False.
        reading: The arguments of `read`, for records that are still to be read. By default, none.
        seed: Seeds every random number. The default is 0.
        name: The study's name. By default it comes from the job.
        storage: A file or a PostgreSQL URL that keeps the study. By default it stays in memory.
        workers: How many cores to use. By default, all.
        cluster: A Dask client or scheduler's address to run on. By default, this machine.
        progress: Whether to show progress, or a function that is told it. By default it is shown
            in a terminal.

    Returns:
        The study. ``to_dict()["at_horizon"]`` has each metric's median and 90% band with slots
        held, and ``to_dict()["outlook"]`` has the outlook's. `Study.table` has both for each week,
        and `Study.model` can be tuned and swept.

    Raises:
        InputError: If the records hold no backlog or under 8 cycles, or an argument is invalid.
            Also past 530 cycles ahead, 5 million patients in one future, or 12 scenarios.

    >>> import fitq
    >>> records = fitq.generate(2000, "fcfs", backlog=200, growth=0.3)
    >>> ahead = fitq.forecast(records, "26 weeks", model="fcfs", futures=50)
    >>> ahead.to_dict()["at_horizon"]["list_size"]["median"] > records.waiting
    True
    """
    options = ForecastOptions(
        horizon=horizon,
        by=by,
        within=within,
        targets=targets,
        chance=chance,
        capacity=capacity,
        demand=demand,
        growth=growth,
        extra_slots=extra_slots,
        reserved_slots=reserved_slots,
        at_stage=at_stage,
        start=start,
        duration=duration,
        scenarios=scenarios,
        model=model,
        fixed=fixed,
        as_of=as_of,
        exclude=exclude,
        baseline=baseline,
        recent=recent,
        cycle=cycle,
        futures=futures,
        backtest=backtest,
        keep_stale=keep_stale,
    )
    run = RunOptions(name, storage, workers, cluster, progress)
    return run_job("forecast", RecordsSource(records, reading or {}), options, seed, run)
