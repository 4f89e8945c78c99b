"""The account of any study."""

from collections.abc import Mapping
from typing import Any

from fitq.reporting.accounts.account import Account
from fitq.reporting.accounts.exploring import sensitivity_account, sweep_account
from fitq.reporting.accounts.fit import TITLES, fit_account
from fitq.reporting.accounts.groups import groups_account
from fitq.reporting.accounts.tune import tune_account
from fitq.reporting.wording import count, figure, point


def study_account(study: Mapping[str, Any]) -> Account:
    """`study` is what `Study.to_dict` gives."""
    job, settings = study["job"], study["settings"]
    if not study["finished"]:
        done = (
            count(study["groups_done"], "group")
            if "by" in settings
            else count(study["trials"], "trial")
        )
        account = Account([f"This {job} is unfinished, after {done}."])
        if study["parameters"]:
            best = f"{point(study['parameters'], 3)}, with a value of {figure(study['value'])}"
            account.answer.append(f"The best so far is {best}.")
    elif "groups" in study:
        account = groups_account(study, settings["by"])
    elif job == "fit":
        account = fit_account(study)
    elif job == "tune":
        account = tune_account(study, settings["tune"]["vary"])
    elif job == "sweep":
        account = sweep_account(study, list(settings["sweep"]["vary"]))
    else:
        account = sensitivity_account(study)
    account.warnings = list(study["warnings"])
    if job != "fit" and settings["model"]["kind"] == "replay":
        account.reading.append(
            f"The list's own arrivals and slots were replayed under "
            f"{TITLES[settings['model']['discipline']]}. Errors are those of the replay: they "
            "leave out the doubt in the fitted parameters, and chance in another year's demand."
        )
    return account
