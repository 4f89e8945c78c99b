"""The options of a ranking."""

from dataclasses import dataclass
from typing import Annotated

from fitq.options import Flag, parse_value


@dataclass(frozen=True, kw_only=True)
class RankOptions:
    """The arguments of `fitq.rank` besides the list and the rule."""

    targets: Annotated[
        object,
        Flag(
            "A standard, a TOML file of targets, or a limit such as Urgent=14days; else the "
            "study's.",
            "TARGET",
            "--target",
            repeats=True,
        ),
    ] = None
    as_of: Annotated[
        object, Flag("When to rank; else the last time in the file.", "DATE", parse=parse_value)
    ] = None
