"""A study's pictures, by name. They need only what the study stores."""

from matplotlib.axes import Axes

from fitq.errors import InputError, unknown
from fitq.jobs.fit.plots import fit_pictures
from fitq.jobs.sweep.plots import sensitivity_pictures, sweep_pictures
from fitq.jobs.tune.plots import tune_pictures
from fitq.reporting.plotting import SIZE, Plot
from fitq.study import Study


def available(study: Study) -> dict[str, Plot]:
    if not study.finished:
        return {}
    whole = study.to_dict()
    if study.job == "fit":
        return fit_pictures(whole, study._trial_rows())
    jobs = {"tune": tune_pictures, "sweep": sweep_pictures, "sensitivity": sensitivity_pictures}
    return jobs[study.job](whole)


def draw(study: Study, name: str | None, ax: Axes | None) -> Axes:
    pictures = available(study)
    if not pictures:
        raise InputError(f"The study {study.name!r} has nothing to draw: print it to see why.")
    if name is not None and name not in pictures:
        raise unknown("plot", name, pictures)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    pictures[name or next(iter(pictures))].draw(ax)
    return ax
