"""Comment lines in a text file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

MARKS = ("#", ";", "%", "//")
_HEAD_LINES = 1_000


def comment_lines(content: bytes, separator: str) -> list[re.Match[bytes]]:
    """The lines that begin with a comment mark, except rows such as "#102,..." and "#N/A,..."."""
    marks = [mark.encode() for mark in MARKS if mark != separator]
    marks = [mark for mark in marks if content.startswith(mark) or b"\n" + mark in content]
    if not marks:
        return []
    head = [line for line in content.split(b"\n", _HEAD_LINES)[:_HEAD_LINES] if line]
    widths = [_width(line, separator) for line in head]
    width = Counter(each for each in widths if each > 1).most_common(1)
    usual = width[0][0] if width else 1
    rows = [line for line, own in zip(head, widths, strict=True) if own == usual]
    if 2 * sum(line.startswith(tuple(marks)) for line in rows) > len(rows):
        return []
    comments, quotes, counted_to = [], 0, 0
    for line in re.finditer(rb"(?m)^(?:%b)+( ?).*" % b"|".join(marks), content):
        quotes += content.count(b'"', counted_to, line.start())
        counted_to = line.start()
        is_in_a_cell = quotes % 2
        if not is_in_a_cell and (line[1] or _width(line[0], separator) < usual):
            comments.append(line)
            counted_to = line.end()
    return comments


def without_lines(content: bytes, lines: Sequence[re.Match[bytes]]) -> bytes:
    """The content with these lines made blank."""
    starts = [0, *(line.end() for line in lines)]
    ends = [*(line.start() for line in lines), len(content)]
    return b"".join(content[start:end] for start, end in zip(starts, ends, strict=True))


def _width(line: bytes, separator: str) -> int:
    try:
        return len(next(csv.reader([line.decode(errors="ignore")], delimiter=separator)))
    except csv.Error:
        return 0
