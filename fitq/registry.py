"""A table of names whose entries are imported on first use.

A command then loads only the job and the model that it needs, which shortens its start.
"""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TypeVar, cast

from fitq.errors import unknown

Entry = TypeVar("Entry")


class Registry(Mapping[str, Entry]):
    """`paths` gives each entry as "module:attribute", and `what` is the word for one in errors."""

    def __init__(self, what: str, paths: Mapping[str, str]) -> None:
        self.what, self.paths = what, paths

    def __getitem__(self, name: str) -> Entry:
        return cast(Entry, resolve_name(self.paths[name]))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self.paths

    def __iter__(self) -> Iterator[str]:
        return iter(self.paths)

    def __len__(self) -> int:
        return len(self.paths)

    def named(self, name: object) -> Entry:
        """The entry of a name that a user or a store gave, or an error that lists the names."""
        if name not in self:
            raise unknown(self.what, name, self)
        return self[str(name)]
