"""The dotted names of metrics and parameters in words, for a reader who does not know them."""

# The words for a whole name, and what its label stands for if it has one.
_WORDS = {
    "mean_wait": ("the mean wait", "class"),
    "mean_sojourn": ("the mean time in the system", "class"),
    "mean_queue_length": ("the mean number waiting", "class"),
    "mean_number": ("the mean number present", "class"),
    "share": ("the share served in time", "class"),
    "arrivals_share": ("the share of arrivals served in time", "class"),
    "waiting_share": ("the share of those waiting who are within the limit", "class"),
    "abandoned": ("the share who give up", "class"),
    "list_size": ("the size of the list", "class"),
    "arrival_rate": ("the arrival rate", None),
    "arrival_rates": ("the arrival rate", "class"),
    "service_rates": ("the service rate", "class"),
    "work": ("the work per customer", "class"),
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


def explained(name: str) -> str:
    """The phrase and then the name, by which a table shows it.

    >>> explained("b.2"), explained("utilization")
    ('the accumulation rate for class 2 (b.2)', 'utilization')
    """
    return name if (words := in_words(name)) == name else f"{words} ({name})"
