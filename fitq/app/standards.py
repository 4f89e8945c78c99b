"""The bundled standards, as menus show them."""

from collections.abc import Mapping
from dataclasses import dataclass

from fitq.bundles import bundled, read_toml

_SHORT = {"minutes": "min"}


@dataclass(frozen=True)
class Standard:
    title: str
    levels: Mapping[str, str]  # each level's target, in words. None, if one target is for all.
    in_words: str  # its first target
    is_for_departments: bool


def standards() -> dict[str, Standard]:
    found = {}
    for path in sorted(bundled("objectives").glob("*.toml")):
        table, _ = read_toml(path)
        unit, words = table["time_unit"], {}
        for target in table["targets"]:
            within = target["within"]
            time = within if isinstance(within, str) else f"in {within:g} {_SHORT.get(unit, unit)}"
            words[str(target.get("class"))] = f"{100 * target['share']:g}% {time}"
        found[path.stem] = Standard(
            title=table["title"],
            levels=words if len(words) > 1 else {},
            in_words=next(iter(words.values())) + ", in each class" * ("None" not in words),
            is_for_departments=len(words) > 1,
        )
    return found
