"""Command-line options: those that several commands share, and those made from declared ones."""

import glob
import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from fitq.jobs.run_options import STORAGE_FLAG
from fitq.options import Flag, flags_of

Command = Callable[..., None]
Given = dict[str, Any]  # the options that were given, by their names in Python


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Texts = list[str] | None
Files = Annotated[
    list[str],
    typer.Argument(
        help="CSV, Excel, ODS or Parquet. Several are read as one list; - reads standard input.",
    ),
]
StudyName = Annotated[str, typer.Argument(help="The study's name, as `fitq list` shows it.")]
Storage = Annotated[str | None, option(STORAGE_FLAG.help, STORAGE_FLAG.metavar)]
Seed = Annotated[int | None, option("Seeds every random number; 0 unless given.", "N")]
Report = Annotated[Path | None, option("Also write the result as a web page.", "PAGE.html")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


def files_named(words: list[str]) -> str | list[str]:
    """One file or several. Wildcards are expanded here, since Windows' shells leave them."""
    files = [
        file
        for word in words
        for file in ([word] if Path(word).exists() else sorted(glob.glob(word)) or [word])
    ]
    return files[0] if len(files) == 1 else files


def _parameter(name: str, flag: Flag, default: object) -> inspect.Parameter:
    word: Any = flag.type
    spelling = str(flag.name)
    if word is bool and default is True:
        spelling += f"/--no-{spelling[2:]}"
    hint: Any = (list[word] if flag.repeats else word) | None
    annotation = Annotated[hint, option(flag.help, flag.metavar, spelling)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_options(**groups: type) -> Callable[[Command], Command]:
    """Give a command the flags that classes of options declare.

    Each keyword names a parameter of the command, which receives a dict of the options of that
    class that the user gave. The command's `flags` has them all, for the wording of messages.
    """

    def decorated(command: Command) -> Command:
        declared = {group: dict(flags_of(options)) for group, options in groups.items()}

        @wraps(command)
        def with_groups(**typed: Any) -> None:
            given: dict[str, Given] = {group: {} for group in declared}
            for group, flags in declared.items():
                for name, flag in flags.items():
                    if (value := typed.pop(name)) not in (None, [], ()):
                        given[group][name] = flag.parse(value) if flag.parse else value
            command(**typed, **given)

        parameters = []
        for name, own in inspect.signature(command).parameters.items():
            parameters += [
                _parameter(key, flag, getattr(groups[name], key, None))
                for key, flag in declared.get(name, {}).items()
            ] or [own.replace(kind=own.KEYWORD_ONLY)] * (name not in declared)
        with_groups.__annotations__ = {each.name: each.annotation for each in parameters}
        vars(with_groups).update(
            __signature__=inspect.Signature(parameters),
            flags={name: flag for flags in declared.values() for name, flag in flags.items()},
        )
        return with_groups

    return decorated
