import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitq.numerics.symmetric import chances_left_out, successive_ratios


@given(st.lists(st.sampled_from([1e-9, 0.5, 1, 1.01, 3, 1e9]), min_size=1, max_size=8))
def test_agrees_with_listing_every_subset(values):
    n, values = len(values), np.array(values, float)
    subsets = [list(itertools.combinations(range(n), k)) for k in range(n + 1)]
    products = [np.array([math.prod(values[list(s)]) for s in of_size]) for of_size in subsets]
    ratios = successive_ratios(values)
    assert ratios.cumprod() == pytest.approx([p.sum() for p in products[1:]], rel=1e-12)
    for k in range(n + 1):
        left_out = [[j not in subset for j in range(n)] for subset in subsets[k]]
        expected = products[k] @ left_out / products[k].sum()
        found = chances_left_out(values, ratios, np.eye(n + 1)[k])
        assert found == pytest.approx(expected, abs=1e-13)
