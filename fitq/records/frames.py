"""The columns of the DataFrame that a waiting list is exported as."""

import numpy as np
import pandas as pd

from fitq.numerics.arrays import Floats, Integers
from fitq.records.covariates import Covariate, NumericCovariate
from fitq.units import seconds_in

STATUSES = ("waiting", "served", "removed")


def time_column(times: Floats, origin: str | None, time_unit: str | None) -> object:
    """Dates for dated records, and otherwise the numbers themselves."""
    if origin is None or time_unit is None:
        return times
    microseconds = np.round(times * (seconds_in(time_unit) * 1e6))
    return pd.Timestamp(origin) + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))


def category_column(codes: Integers, labels: tuple[str, ...], ordered: bool = False) -> object:
    return pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(list(labels), ordered))


def covariate_column(covariate: Covariate) -> object:
    if isinstance(covariate, NumericCovariate):
        return covariate.values
    return category_column(covariate.codes, covariate.levels)
