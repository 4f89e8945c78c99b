"""The commands that give a user something to try."""

import re
from pathlib import Path
from typing import Annotated

import typer

from fitq.cli import options as o
from fitq.cli import output
from fitq.errors import InputError
from fitq.options import parse_assignments


def examples(
    folder: Annotated[Path, typer.Argument(help="Where to put them.")], as_json: o.Json = False
) -> None:
    """Copy out the bundled studies, standards and datasets."""
    from fitq.bundles import copy_examples

    written, kept = copy_examples(folder)
    for path in kept:
        output.aside(f"Warning: {path} has been changed, and is left as it is.")
    if as_json:
        output.show_json({"written": list(map(str, written)), "kept": list(map(str, kept))})
    else:
        output.say(f"Copied {len(written)} files. Try one of these:")
        output.say(f"  fitq fit {folder / 'datasets' / 'day-surgery.csv'}")
        output.say(f"  fitq run {folder / 'studies' / 'ctas-two-doctors.toml'}")


def _covariate(text: object) -> dict[str, float] | tuple[int, int]:
    if ends := re.fullmatch(r"(-?\d+)\.\.(-?\d+)", str(text).strip()):
        return int(ends[1]), int(ends[2])
    pairs = (each.partition(":") for each in str(text).split(","))
    try:
        return {level.strip(): float(share or 1) for level, _, share in pairs}
    except ValueError:
        raise InputError(f"{text!r} is not a list of levels: write it as F:0.6,M:0.4.") from None


def generate(
    file: Annotated[Path, typer.Argument(help="The CSV file to write.")],
    patients: Annotated[int, typer.Option(help="How many.")] = 2000,
    model: Annotated[str, typer.Option(help="The true discipline.")] = "switching",
    changes: Annotated[
        o.Texts, typer.Option("--set", metavar="NAME=VALUE", help="A true parameter, in days.")
    ] = None,
    shares: Annotated[
        o.Texts,
        typer.Option("--class", metavar="LABEL=SHARE", help="Once a class, most urgent first."),
    ] = None,
    per_day: Annotated[float, typer.Option(help="Arrivals a day.")] = 4,
    backlog: Annotated[float, typer.Option(help="How many usually wait.")] = 100,
    leaving_rate: Annotated[float, typer.Option(help="The daily chance of giving up.")] = 0,
    mean_patience: Annotated[
        float | None, typer.Option(help="The mean days before giving up, in place of a rate.")
    ] = None,
    patience_shape: Annotated[
        float, typer.Option(help="Weibull shape: above 1, giving up grows likelier with the wait.")
    ] = 1,
    covariates: Annotated[
        o.Texts,
        typer.Option(
            "--covariate",
            metavar="NAME=LEVEL:SHARE,...",
            help="A covariate's levels and their shares, such as sex=F:1,M:1, or a range of "
            "whole numbers, such as age=18..90.",
        ),
    ] = None,
    growth: Annotated[float, typer.Option(help="Yearly growth of arrivals: 0.1 is 10%.")] = 0,
    seed: Annotated[int, typer.Option(help="Seeds every random number.")] = 0,
) -> None:
    """Write a synthetic waiting list under a known rule."""
    from fitq.models.replay.synthetic import generate as synthetic
    from fitq.reporting.export import write_records

    records = synthetic(
        *(patients, model, parse_assignments(changes)),
        classes=parse_assignments(shares) or None,
        per_day=per_day,
        backlog=backlog,
        leaving_rate=leaving_rate,
        mean_patience=mean_patience,
        patience_shape=patience_shape,
        covariates={name: _covariate(x) for name, x in parse_assignments(covariates).items()},
        growth=growth,
        seed=seed,
    )
    write_records(records, file)
    output.aside(f"Wrote {len(records):,} synthetic patients to {file}.")
