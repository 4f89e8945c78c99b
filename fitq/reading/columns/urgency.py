"""The natural order of priority labels, where they have one."""

import re
from collections.abc import Sequence

from fitq.reading.text import folded

# Most urgent first. Labels on one rung have no order between them.
_LADDERS = (
    "resuscitation|resus immediate|stat|critical emergency|emergent veryurgent"
    " 2ww|twoweekwait|2weekwait|usc|urgentsuspectedcancer|suspectedcancer|cancer"
    " urgent semiurgent|soon|lessurgent|expedited standard|routine|normal"
    " nonurgent|noturgent|elective planned",
    "critical highest|veryhigh|urgent high medium|moderate|med|normal low lowest|verylow",
    "blocker critical major normal minor trivial",
    "red orange|amber yellow green blue",
    "i ii iii iv v vi",
)
_NUMBERED = re.compile(r"(\D*?)(-?\d+(?:[.,]\d+)?)([a-z]?)\b(.*)")
_UNIT = re.compile(r"(min|h|d|w|mo|y)(?:ute|our|r|ay|eek|k|nth|ear)?s?")


def class_key(label: str) -> str:
    """The form in which two spellings of one class are equal.

    >>> class_key("Semi-Urgent"), class_key("P 01"), class_key("2.0"), class_key("-1")
    ('semiurgent', 'p1', '2', '-1')
    """
    key = re.sub(r"(?<=\D)[ _-]+|[ _-]+(?=\D)", "", folded(label).rstrip("."))
    key = re.sub(r"(?<=\d)\.0+$", "", key)
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", key)


def natural_order(labels: Sequence[str]) -> list[str] | None:
    """The labels, most urgent first, or None if their order is not plain.

    >>> natural_order(["P10", "P2"]), natural_order(["Routine", "Urgent"])
    (['P2', 'P10'], ['Urgent', 'Routine'])
    >>> natural_order(["Hips", "Knees"])
    """
    if len(labels) < 2:
        return list(labels)
    keys = [class_key(label) for label in labels]
    for ranks in (*(_on_ladder(keys, ladder) for ladder in _LADDERS), _numbered(labels)):
        if ranks and len(set(ranks)) == len(labels):
            return [label for _, label in sorted(zip(ranks, labels, strict=True))]
    # U, S and R are initials. Only a run from A is a scale.
    letters = sorted(re.sub("^(category|cat|priority|class|group)", "", key) for key in keys)
    if "".join(letters) == "abcdefghij"[: len(labels)]:
        return sorted(labels, key=class_key)
    return None


def _on_ladder(keys: list[str], ladder: str) -> list[tuple[float, str]]:
    rungs = {word: rank for rank, rung in enumerate(ladder.split()) for word in rung.split("|")}
    words = [re.sub("^(category|cat|priority|class|level)|priority$", "", key) for key in keys]
    return [(rungs[word], "") for word in words] if set(words) <= set(rungs) else []


def _numbered(labels: Sequence[str]) -> list[tuple[float, str]]:
    """The numbers in labels such as 2, P2, P1a and "2 - Urgent", if all share one prefix."""
    texts = (re.sub(r"(?<=\w)[-_]", " ", folded(label)) for label in labels)
    matches = [match for text in texts if (match := _NUMBERED.fullmatch(text))]
    if len(matches) < len(labels) or len({match[1].strip() for match in matches}) > 1:
        return []
    # "2 weeks" is not more urgent than "24 hours".
    units = (_UNIT.fullmatch((match[3] + match[4]).strip()) for match in matches)
    if len({unit[1] for unit in units if unit}) > 1:
        return []
    return [(float(match[2].replace(",", ".")), match[3]) for match in matches]
