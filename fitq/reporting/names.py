"""The dotted names of metrics and parameters in words, for a reader who does not know them."""

from fitq.reporting.formatting import unit_of

# The words for a whole name, and what its label stands for if it has one.
_WORDS = {
    "mean_wait": ("the mean wait", "class"),
    "mean_sojourn": ("the mean time in the system", "class"),
    "mean_queue_length": ("the mean number waiting", "class"),
    "mean_number": ("the mean number present", "class"),
    "share": ("the share served in time", "class"),
    "arrivals_share": ("the share of arrivals served in time", "class"),
    "waiting_share": ("the share of those waiting who are within the limit", "class"),
    "worst_period_share": ("the worst period's share served in time", "class"),
    "worst_period_arrivals_share": ("the worst period's share of arrivals served in time", "class"),
    "leaving": ("the share who leave unserved", "class"),
    "abandoned": ("the share who give up", "class"),
    "list_size": ("the size of the list", "class"),
    "arrival_rate": ("the arrival rate", None),
    "arrival_rates": ("the arrival rate", "class"),
    "service_rates": ("the service rate", "class"),
    "work": ("the work per customer", "class"),
    "mean_service": ("the mean service time", "class"),
    "mean_patience": ("the mean patience", "class"),
    "mean_lead_time": ("the mean lead time", "class"),
    "interrupts": ("the share who interrupt others", "class"),
    "demand_cv": ("the daily variation in demand", None),
    "roster_factor": ("the share of the roster at work", None),
    "roster": ("the number on duty", "period"),
    "server_time": ("the server time", None),
    "rostered_time": ("the rostered time", None),
    "mean_service_time": ("the mean service time", None),
    "chance_met": ("the chance that every target is met", None),
    "smallest_margin": ("the smallest margin", None),
    "b": ("the accumulation rate", "class"),
    "d": ("the delay", "class"),
    "server_rates": ("the service rate", "server"),
    "server_utilization": ("the utilization", "server"),
    "servers": ("the number of servers", None),
    "waiting_room": ("the size of the waiting room", None),
    "all_busy": ("the chance that every server is busy", None),
    "loss": ("the share turned away", None),
    "excess_wait": ("the wait beyond the targets", None),
    "G": ("the heterogeneity of the servers", None),
    "r": ("the dispatch rule", None),
}


def in_words(name: str) -> str:
    """A name as a phrase. One that has no phrase stays as it is.

    >>> [in_words(name) for name in ("mean_wait.2", "servers", "theta.1.2")]
    ['the mean wait for class 2', 'the number of servers', 'theta.1.2']
    """
    stem, _, label = name.partition(".")
    words, labelled = _WORDS.get(stem, (None, None))
    if words is None or (label and labelled is None) or "#" in name or " + " in name:
        return name
    return f"{words} for {labelled} {label}" if label else words


def with_unit(name: str, time_unit: str | None) -> str:
    """The phrase and then its unit, unless the phrase implies it.

    >>> with_unit("mean_wait", "minutes"), with_unit("abandoned", "minutes")
    ('the mean wait (minutes)', 'the share who give up')
    """
    words, unit = in_words(name), unit_of(name, time_unit)
    is_implied = not unit or unit in words or (words != name and unit in ("share", "count"))
    return words if is_implied else f"{words} ({unit})"


def short_words(name: str) -> str:
    """The phrase with no article, for a legend or a row of a plot."""
    return in_words(name).removeprefix("the ")


def axis_label(name: str, time_unit: str | None) -> str:
    """The phrase and its unit, for an axis.

    >>> axis_label("mean_wait.2", "minutes"), axis_label("servers", None)
    ('mean wait for class 2 (minutes)', 'number of servers')
    """
    return with_unit(name, time_unit).removeprefix("the ")


def explained(name: str) -> str:
    """The phrase and then the name, by which a table shows it.

    >>> explained("b.2"), explained("utilization")
    ('the accumulation rate for class 2 (b.2)', 'utilization')
    """
    return name if (words := in_words(name)) == name else f"{words} ({name})"
