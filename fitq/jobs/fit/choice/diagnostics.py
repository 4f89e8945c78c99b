"""What a reader should know before relying on a fit of the choice rule."""

from fitq.diagnostics import Diagnostic, option
from fitq.jobs.fit.choice.estimation import ChoiceFit
from fitq.jobs.fit.choice.result import ChoiceResult, ParameterEstimate
from fitq.jobs.fit.choice.wording import change_text, duration, label_of
from fitq.records.waiting_list import WaitingList
from fitq.reporting.formatting import count, joined

_FEWEST_SLOTS = 30


def _perfect_order() -> Diagnostic:
    return Diagnostic(
        "perfect_order",
        "The list is in perfect order, or very nearly: class and time waited decide who is chosen. "
        "A stricter rule always fits at least as well, so the intervals of strictness and of the "
        "classes' odds are open, and the values shown are only bounds. A rigid rule, such as "
        f"{option('model', 'apq')}, may describe it better.",
        serious=True,
    )


def _open_interval(estimate: ParameterEstimate, result: ChoiceResult) -> Diagnostic:
    effect = next((each for each in result.covariates if each.name == estimate.name), None)
    if estimate.name == "strictness" or not estimate.excludes(1):
        return Diagnostic(
            "not_pinned_down",
            f"Too few decisions bear on {estimate.name} to pin it down, so its interval is open "
            "and its value is a placeholder. Give a longer list.",
            serious=True,
        )
    if effect is None:
        who, others = f"class {estimate.name.partition('.')[2]}", f"class {result.reference_class}"
    elif effect.level is None:
        who, others = f"a higher {effect.covariate}", "a lower one"
    else:
        who, others = label_of(effect), "the others"
    return Diagnostic(
        "open_interval",
        f"Patients with {who} were always, or almost always, chosen "
        f"{'before' if estimate.high is None else 'after'} those with {others} who waited with "
        f"them. So {estimate.name} has no finite estimate: its interval is open, and the value "
        "shown is the least extreme that the records allow.".replace(
            "with the others", "without it"
        ),
        serious=True,
    )


def _open_intervals(result: ChoiceResult, bounded: set[str]) -> list[Diagnostic]:
    found = [_perfect_order()] if result.is_ordered else []
    for each in (each for each in result.estimates if each.is_open):
        if each.name in bounded:
            message = f"{each.name} reaches the end of its range: widen it with {option('vary')}."
            found.append(Diagnostic("at_bound", message, serious=True))
        elif not result.is_ordered or each.name.startswith("odds."):
            found.append(_open_interval(each, result))
    return found


def _changes(result: ChoiceResult, records: WaitingList) -> list[Diagnostic]:
    if result.change is None or not result.change.changes:
        return []
    changes = result.change.changes
    since = float(f"{max(each.time for each in changes) - records.arrival[0]:.4g}")
    message = (
        f"The rule changed during the period: {joined([change_text(c, result) for c in changes])}. "
        f"The estimates average over the period. To fit only the later part, give "
        f"{option('warm_up', int(since) if since.is_integer() else since)}."
    )
    return [Diagnostic("rule_changed", message, serious=True)]


def diagnose(
    fit: ChoiceFit, result: ChoiceResult, records: WaitingList, bounded: set[str]
) -> list[Diagnostic]:
    """`bounded` names the parameters to which the user gave a range."""
    found = [*_open_intervals(result, bounded), *_changes(result, records), *fit.diagnostics]
    if result.slots < _FEWEST_SLOTS:
        message = (
            f"Only {count(result.slots, 'slot')} went to one patient while another kept waiting, "
            "so the records say little about who is chosen. Give a longer list, or times that are "
            "recorded more finely."
        )
        found.insert(0, Diagnostic("few_decisions", message, serious=True))
    if (step := fit.likelihood.decisions.scale.step) > records.tick:
        message = (
            f"The list is too long to take each slot by itself, so waits were counted in steps of "
            f"{duration(step, result, 3)}. The odds of a class that waits less than a few steps "
            "are understated."
        )
        found.append(Diagnostic("coarse_steps", message))
    return found
