"""The hash that identifies a job, so that the same job always finds its stored study.

Some messages count in it: a what-if's includes the warnings of its fit, and a grouped fit's the
errors of its groups. They are hashed as version 0.1.0 worded them, so whoever rewords one of those
adds the phrase to `_PHRASES`.
"""

import hashlib
import json
import re
from collections.abc import Iterable

from fitq.diagnostics import OPTION_IN_TEXT
from fitq.numerics.plain import plain
from fitq.options import JsonObject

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


def job_hash(kind: str, seed: int, settings: JsonObject, varied: Iterable[str]) -> str:
    """A hash of what is asked. Records count by their content, not by where they lie."""
    asked = plain(settings)
    for key in ("path", "options"):
        asked["model"].get("timeline", {}).pop(key, None)
    if cautions := asked["model"].get("cautions"):
        asked["model"]["cautions"] = [hashed_text(text) for text in cautions]
    text = json.dumps([kind, seed, asked, list(varied)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _as_flag(found: re.Match[str]) -> str:
    name, value = found[1], found[2].strip('"')
    flag = "--fix" if name == "fixed" else f"--{name.replace('_', '-')}"
    return flag if value in ("", "True") else f"{flag} {value}"


def hashed_text(message: str) -> str:
    """A message with its options written as flags, and its phrases as they first were."""
    for now, then in _PHRASES.items():
        message = message.replace(now, then)
    return OPTION_IN_TEXT.sub(_as_flag, _COLUMNS_TRIED.sub("", message))
