"""Choose the database that a path or a URL names."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from fitq.errors import StorageError
from fitq.storage.database import Database
from fitq.storage.postgresql import PostgreSQL
from fitq.storage.sqlite import SQLite


def open_database(location: "str | os.PathLike[str]") -> Database:
    """The database at a location. Nothing is connected to or created yet."""
    text = os.fspath(location)
    scheme, is_url, rest = text.partition("://")
    if not is_url:
        if re.search(r"password\s*=|^postgres\w*:", text):
            raise StorageError(
                "The storage is not a URL: write postgresql://USER@HOST/DATABASE.",
                code="storage_bad_url",
            )
        return SQLite(Path(text))
    dialect = scheme.partition("+")[0]
    if dialect == "sqlite":
        return SQLite(_file_in_url(rest.removeprefix("/")))
    if dialect in ("postgresql", "postgres"):
        return PostgreSQL(rest)
    raise StorageError(
        f"fitq cannot store studies in {scheme.split(':')[0]!r}: give a file's path, or a "
        "postgresql:// URL.",
        code="storage_bad_url",
    )


def _file_in_url(text: str) -> Path:
    """The file that follows sqlite:///, without the query that holds a driver's options."""
    if os.path.isfile(os.path.expanduser(text)):  # 0.1.0 took the query for part of the name
        return Path(text)
    name, _, query = text.partition("?")
    options = query.lower().split("&")
    if "uri=true" in options:
        name = unquote(name.removeprefix("file:"))
    if name in ("", ":memory:") or "mode=memory" in options:
        raise StorageError(
            "The storage URL names no file, and a database in memory would keep nothing: write "
            "sqlite:///FILE, or give the file's path.",
            code="storage_bad_url",
        )
    return Path(name)
