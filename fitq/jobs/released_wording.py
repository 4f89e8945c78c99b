"""Messages as the first release worded them, for the hashes that take in a message's text.

A what-if's identity includes the warnings of its fit, and a grouped fit's includes the errors of
its groups. Whoever rewords one of those adds the phrase here, so that stored studies are found.
"""

import re

from fitq.diagnostics import OPTION_IN_TEXT

_FAR_OFF = (
    "what-ifs from this fit. The rule may be wrong, or the chance of leaving may change with the "
    "time waited."
)
_PHRASES = {
    "The list departs from its rule by more than chance": "Its rule is rejected as the whole truth",
    "what-ifs about waits from this fit.": _FAR_OFF,
    "what-ifs about those waits from this fit.": _FAR_OFF,
    "the intervals do not allow for that": "the intervals leave that doubt out",
    "fairer than it was. Give": (
        "fairer than it was: downgrades come out too slow and upgrades too fast. Give"
    ),
    ", or leave such rows out with `skip_if=`": "",
}
_COLUMNS_TRIED = re.compile(r" Tried: (arrival|service|wait) .*\.$")


def _as_flag(found: re.Match[str]) -> str:
    name, value = found[1], found[2].strip('"')
    flag = "--fix" if name == "fixed" else f"--{name.replace('_', '-')}"
    return flag if value in ("", "True") else f"{flag} {value}"


def as_released(message: str) -> str:
    """A message with its options written as flags, and its phrases as they first were."""
    for now, then in _PHRASES.items():
        message = message.replace(now, then)
    return OPTION_IN_TEXT.sub(_as_flag, _COLUMNS_TRIED.sub("", message))
