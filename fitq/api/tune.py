"""The public function that runs a tune."""

from typing import Any

from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.jobs.tune.options import TuneOptions
from fitq.objectives.goal import Aims, Targets
from fitq.search.space import Vary
from fitq.study import Study, run_job


def tune(
    model: Any,
    vary: Vary,
    *,
    targets: Targets = None,
    minimize: Aims = None,
    maximize: Aims = None,
    optimizer: Any = TuneOptions.optimizer,
    trials: int | None = None,
    uncertain: Any = None,
    confidence: float | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Search a model's parameters for the point that best meets targets or aims.

    With targets alone, the smallest margin is made as large as it can be, and then the next.
    Beside an aim, the targets are constraints. An aim is the name of a metric or parameter, a dict
    of weights by name, ``"excess_wait"``, a `Target` or a function of the model.

    Several rates are searched as ratios, so a tuned rate such as 1e-09 means that faster classes
    always go first. A simulated answer is run again on fresh seeds, which decide `feasible`. If it
    misses there it steps back to a safer point, up to three times, and is then ``undecided``.
    Beside an aim, it must clear each limit by two standard errors.

    ``"auto"`` finds the fewest servers by doubling and bisection, and tries all of up to 2,000
    combinations of whole numbers and choices. It covers the space of an exact, smooth model and
    then runs SLSQP. For a simulated `APQ` or `Ordered` it optimises an exact model that the
    simulation corrects. Other simulations get interval halving for one parameter, or else TPE and
    CMA-ES. Several aims get NSGA-II, and then a polish of each point.

    A gap in a range can be missed if it is narrower than 1/24 of the range searched, or 1/12 if
    simulated. So can a narrow dip inside `uncertain` ranges, whose worst case is sought at the
    corners, at inner points and then by descent.

    Args:
        model: The queue to tune, such as an `APQ` or a fit's ``study.model``. Or a function of
            keyword arguments, which returns a dict of metrics or a number called ``"value"``.
        vary: For each parameter's name, ``(low, high)``, ``(low, high, "log")`` or a list of
            choices, in the parameter's own unit. ``"b"`` stands for every rate after the first.
        targets: One or a list of `Target`s, `Bound`s and names of standards. The default is none.
        minimize: An aim to minimise, or a list of them. The default is none. Several aims give a
            Pareto front in the study's `table`.
        maximize: As `minimize`, for aims to maximise.
        optimizer: ``"auto"`` (the default), ``"optuna"``, ``"tpe"``, ``"nsga2"``, ``"random"``,
            ``"cmaes"``, ``"scipy"``, ``"nelder-mead"``, ``"slsqp"`` or
            ``"differential-evolution"``. Or an Optuna sampler, which takes `seed` if it has none.
        trials: The most evaluations for the main search, up to 200,000. Checks, ranges and plots
            take more. By default the optimiser stops by itself.
        uncertain: Parameters that are not known and cannot be chosen. Given ranges, written as in
            `vary`, the targets must hold at every point of them, and an aim is taken at its worst.
            Given a fit, a match or a DataFrame of joint draws, they must hold together in a share
            of the draws. A case is applied before the varied parameters. The default is none.
        confidence: That share, by default 0.9. With ranges, it is a share of 200 even draws.
        seed: The seed of the search and of any simulation. The default is 0.
        name: The study's name. By default it comes from the job.
        storage: A file or a ``postgresql://`` URL in which to keep the study. By default it is
            kept in memory only.
        workers: How many cores to use, or a Dask client. The default is all the cores.
        cluster: The address of a Dask scheduler to run on. The default is this machine.
        progress: True or False to show or hide progress, or a function that is given the stage
            and the numbers of steps done and known. By default, long work shows it.

    Returns:
        The study. Its `parameters` are the best point, or the nearest if `feasible` is false.
        Where accumulation rates were tuned, ``result["policy"]`` is a rule in round numbers.
        With `uncertain`, ``result["robustness"]`` has the case that binds and the plain answer.

    Raises:
        InputError: If a parameter, range, target or aim cannot apply to the model. Targets that
            cannot be met are a result, and no error.
        StorageError: If the store cannot be used.

    >>> import fitq
    >>> ed = fitq.APQ(arrival_rates=[0.81, 0.81], server_rates=[1.19, 0.81], r="fastest")
    >>> targets = [fitq.Target(1, within=3, share=0.9), fitq.Target(2, within=6, share=0.85)]
    >>> study = fitq.tune(ed, vary={"b.2": (0, 1)}, targets=targets)
    >>> study.feasible, [round(end, 3) for end in study.ranges["b.2"]]
    (True, [0.256, 0.299])
    """
    options = TuneOptions(
        vary=vary,
        targets=targets,
        minimize=minimize,
        maximize=maximize,
        optimizer=optimizer,
        trials=trials,
        uncertain=uncertain,
        confidence=confidence,
    )
    return run_job(
        "tune", model, options, seed, RunOptions(name, storage, workers, cluster, progress)
    )
