"""What the values of a status column say about how a wait ended."""

import re
from collections.abc import Collection
from typing import Literal

from fitq.reading import headers
from fitq.reading.datetimes.patterns import MISSING
from fitq.reading.text import folded

Outcome = Literal["served", "waiting", "removed", "blank", "unknown"]

_DEATH = r"(patient )?(death|died|dead|deceased)"
_WORDS: dict[Outcome, str] = {
    "served": r"served|treated|treatment|seen|transplant(ed)?|[a-z]?tx|admitted|answered|operated"
    r"|surgery|attended|performed|scanned"
    r"|behandelt|operiert|behandeld|operee?|traitee?|(atendid|operad|tratad|realizad|operat)[oa]",
    "waiting": r"(still |currently )?(waiting|listed|on (the )?(wait(ing)? ?)?list|in (the )?queue)"
    r"|awaiting( \w+)?|wait ?listed|queued|(right )?censored|censor|not yet \w+"
    r"|wartend|wartet|wachtend|en attente|en espera|em espera|aguardando|in attesa",
    "removed": rf"(removed|removal|delisted)( .*)?|{_DEATH}( (while|on|before) .*)?|withdr[ae]wn?"
    r"|withdrawal|cancell?ed( by .*)?|abandon(ed)?|reneged|did not wait|dnw|lwbs"
    r"|left( (without|before|unseen).*)?|hang|hung up"
    r"|verstorben|storniert|abgesagt|overleden|geannuleerd|decedee?|annulee?"
    r"|(cancelad|anulad|fallecid|falecid|decedut|annullat)[oa]",
}
# These may describe a ticket or an episode, and not the wait. Each needs a plainer word beside it.
_WEAK: dict[Outcome, str] = {
    "served": r"completed?|done|closed|resolved",
    "waiting": r"open|active|pending|incomplete|ongoing|inactive|suspended|alive|booked",
}
_LEFT = re.compile(
    r"\b(did not (wait|attend)|dn[aw]|lwbs|left (without|before)|cancell?ed|removed|withdrawn"
    r"|abandon(ed)?|no.?show|hang|hung up)\b"
)


def outcome_of(value: str) -> Outcome:
    """What a value says.

    >>> [outcome_of(value) for value in ("Transplanted", "still_waiting", "DIED", "NA", "2")]
    ['served', 'waiting', 'removed', 'blank', 'unknown']
    """
    if folded(value) in MISSING:
        return "blank"
    words = headers.words(folded(value))
    patterns = (*_WORDS.items(), *_WEAK.items())
    return next((name for name, pattern in patterns if re.fullmatch(pattern, words)), "unknown")


def is_weak(value: str) -> bool:
    return any(re.fullmatch(pattern, headers.words(folded(value))) for pattern in _WEAK.values())


def is_death(value: str) -> bool:
    """Whether a value says that the patient died, which may have been after service."""
    return bool(re.fullmatch(_DEATH, headers.words(folded(value))))


def are_plain(values: Collection[str]) -> bool:
    """Whether every value is a known outcome, and they are not all like "open" and "closed"."""
    outcomes = {value: outcome_of(value) for value in values}
    weak = {outcome for value, outcome in outcomes.items() if is_weak(value)}
    strong = {outcome for value, outcome in outcomes.items() if not is_weak(value)}
    return "unknown" not in strong and not ("waiting" in weak and "served" not in strong)


def suggest_outcomes(values: Collection[str]) -> bool:
    """Whether the values of a column show it to be an outcome, whatever its name."""
    known = [(outcome_of(x), is_weak(x)) for x in values if x.lower() != "left"]  # or a side
    if ("waiting", True) in known and ("served", False) in known:
        return True
    return ("waiting", False) in known or ("removed", False) in known


def says_left(value: str) -> str | None:
    """The phrase in a value that suggests a patient who left unserved."""
    found = _LEFT.search(folded(value))
    return found[0] if found else None
