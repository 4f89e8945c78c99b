"""What is known of each patient besides class and times, such as age or sex."""

import json
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers

MISSING_LEVEL = "missing"


@dataclass(frozen=True, eq=False)
class NumericCovariate:
    """A number for each patient.

    Args:
        name: The column's name.
        values: One number a patient, in the order of the records. NaN where it is missing.
    """

    name: str
    values: Floats

    def __repr__(self) -> str:
        return f"<NumericCovariate {self.name!r}>"


@dataclass(frozen=True, eq=False)
class CategoricalCovariate:
    """A category for each patient.

    Args:
        name: The column's name.
        codes: The place of each patient's level in `levels`, in the order of the records.
        levels: The labels. Patients with no value have the last, ``"missing"``.
        reference: The level that the others are compared with, or None (the default) if the
            user named none.
    """

    name: str
    codes: Integers
    levels: tuple[str, ...]
    reference: str | None = None

    def __repr__(self) -> str:
        return f"<CategoricalCovariate {self.name!r}: {len(self.levels)} levels>"


Covariate: TypeAlias = NumericCovariate | CategoricalCovariate


def take_covariate(covariate: Covariate, rows: Flags | Integers) -> Covariate:
    """The covariate of some patients. Its levels stay, even those that none of them has."""
    if isinstance(covariate, NumericCovariate):
        return replace(covariate, values=covariate.values[rows])
    return replace(covariate, codes=covariate.codes[rows])


def covariate_bytes(covariate: Covariate) -> bytes:
    """What a hash of the records takes from a covariate."""
    if isinstance(covariate, NumericCovariate):
        return json.dumps([covariate.name]).encode() + float_bytes(covariate.values)
    heading = [covariate.name, covariate.levels, covariate.reference]
    return json.dumps(heading).encode() + covariate.codes.astype("<i8").tobytes()


def float_bytes(values: Floats) -> bytes:
    """The same bytes for equal numbers: NaN and zero each have more than one bit pattern."""
    return np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes()
