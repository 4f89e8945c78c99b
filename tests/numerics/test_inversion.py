import numpy as np
import pytest
from scipy import stats

from fitq.numerics.inversion import tail_and_excess, talbot_rule


@pytest.mark.parametrize("shape", [0.5, 1, 12])
def test_gamma_tails_and_excesses(shape):
    t = np.geomspace(1e-9, 1e12, 200)
    tail, excess = tail_and_excess(lambda s: (1 + s) ** -shape, 1, shape, t)
    assert tail == pytest.approx(stats.gamma.sf(t, shape), abs=1e-10)
    expected = shape * stats.gamma.sf(t, shape + 1) - t * stats.gamma.sf(t, shape)
    assert excess == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("t", [1e-6, 1, 1e6])
def test_talbot_inverts_across_a_branch_cut_and_a_complex_function(t):
    nodes, weights = talbot_rule(t)
    assert weights @ nodes**-0.5 == pytest.approx((np.pi * t) ** -0.5, rel=1e-11)
    assert weights @ (1j / (nodes + 2)) == pytest.approx(1j * np.exp(-2 * t), abs=1e-12)
