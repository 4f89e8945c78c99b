"""The options of a tune."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class TuneOptions:
    """As `fitq.tune` describes them."""

    vary: Any
    targets: Any = None
    minimize: Any = None
    maximize: Any = None
    optimizer: str = "auto"
    trials: int | None = None
