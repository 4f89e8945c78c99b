"""Rows that repeat one another, or a patient."""

import numpy as np
import pandas as pd

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.reading.cells import is_missing
from fitq.reading.table import Table, encoded


def patient_codes(table: Table, header: str) -> Integers:
    """A number for each patient. Rows with no identifier are patients of their own."""
    texts = table.text(header)
    codes, distinct = encoded(texts)
    return np.where(is_missing(texts, ()), len(distinct) + np.arange(len(codes)), codes)


def repeated_rows(table: Table, arrival: Floats) -> Flags:
    """The rows that are the same as an earlier one in every column."""
    rows = np.arange(len(table))
    keys = pd.factorize(arrival, use_na_sentinel=False)[0].astype(np.int64)
    for header in table.headers:
        is_shared = np.bincount(keys)[keys] > 1
        rows, keys = rows[is_shared], keys[is_shared]
        if not len(rows):
            break
        codes, distinct = encoded(table.take(rows).text(header))
        keys = pd.factorize(keys * len(distinct) + codes)[0]
    repeated = np.zeros(len(table), bool)
    repeated[rows] = later_copies(keys)
    return repeated


def later_copies(codes: Integers) -> Flags:
    """All but the first of each code."""
    is_copy = np.ones(len(codes), bool)
    is_copy[np.unique(codes, return_index=True)[1]] = False
    return is_copy
