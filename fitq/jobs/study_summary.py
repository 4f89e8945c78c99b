"""The account of any study."""

from collections.abc import Mapping
from typing import Any

from fitq.jobs.fit.group_summary import groups_summary
from fitq.jobs.fit.summary import TITLES, fit_summary
from fitq.jobs.sweep.summary import sensitivity_summary, sweep_summary
from fitq.jobs.tune.summary import tune_summary
from fitq.reporting.formatting import count, figure, point
from fitq.reporting.summary import Summary


def study_summary(study: Mapping[str, Any]) -> Summary:
    """`study` is what `Study.to_dict` gives."""
    job, settings = study["job"], study["settings"]
    if not study["finished"]:
        done = (
            count(study["groups_done"], "group")
            if "by" in settings
            else count(study["trials"], "trial")
        )
        account = Summary([f"This {job} is unfinished, after {done}."])
        if study["parameters"]:
            best = f"{point(study['parameters'], 3)}, with a value of {figure(study['value'])}"
            account.answer.append(f"The best so far is {best}.")
    elif "groups" in study:
        account = groups_summary(study, settings["by"])
    elif job == "fit":
        account = fit_summary(study)
    elif job == "tune":
        account = tune_summary(study, settings["tune"]["vary"])
    elif job == "sweep":
        account = sweep_summary(study, list(settings["sweep"]["vary"]))
    else:
        account = sensitivity_summary(study)
    account.warnings = list(study["warnings"])
    if job != "fit" and settings["model"]["kind"] == "replay":
        account.reading.append(
            f"The list's own arrivals and slots were replayed under "
            f"{TITLES[settings['model']['discipline']]}. Errors are those of the replay: they "
            "leave out the doubt in the fitted parameters, and chance in another year's demand."
        )
    return account
