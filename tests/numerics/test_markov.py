import numpy as np
import pytest
from scipy import linalg, sparse

from fitq.numerics.absorption import Absorption
from fitq.numerics.convergence import ConvergenceError
from fitq.numerics.markov import generator_of, stationary
from fitq.numerics.sparse_solver import SparseSolver


def line(size, up):
    return generator_of(sparse.diags_array([1.0, up], offsets=[-1, 1], shape=(size, size)))


@pytest.mark.parametrize("up", [0.01, 0.9, 100])
def test_tiny_probabilities_keep_their_digits(up):
    right = up ** np.arange(20.0)
    assert stationary(line(20, up) * 1e-9) == pytest.approx(right / right.sum(), rel=1e-9, abs=0)


def test_a_wide_chain_of_independent_parts_has_the_product_form():
    generator, right = sparse.csr_array((1, 1)), np.ones(1)
    for up in (0.5, 0.8, 1.5, 0.3):
        generator = sparse.kronsum(line(9, up), generator)
        right = np.kron(right, up ** np.arange(9))
    assert stationary(generator) == pytest.approx(right / right.sum(), abs=1e-12)


def test_transient_states_have_no_probability():
    assert stationary([[-1, 1, 0], [0, -1, 1], [0, 1, -1]]) == pytest.approx([0, 0.5, 0.5])
    assert stationary([[-1, 1], [0, 0]]) == pytest.approx([0, 1])


def test_absorption_agrees_with_dense_algebra():
    random = np.random.default_rng(0)
    rates = random.random((30, 30)) * (random.random((30, 30)) < 0.2)
    outflow = np.diag(rates.sum(axis=1) + 0.3 * random.random(30)) - rates
    entry, times = 0.9 * random.dirichlet(np.ones(30), 2), np.array([0, 0.5, 40, 1e6])
    time, inverse = (
        Absorption(sparse.csr_array(outflow), sparse.csr_array(entry)),
        linalg.inv(outflow),
    )
    assert time.moment(2) == pytest.approx(2 * entry @ inverse @ inverse.sum(axis=1))
    for t, tail, area in zip(times, *time.curves(times), strict=True):
        alive = linalg.expm(-outflow * t).sum(axis=1)
        assert tail == pytest.approx(entry @ alive, abs=1e-11)
        assert area == pytest.approx(entry @ inverse @ (1 - alive), abs=1e-10)


def test_a_system_with_no_solution_gives_no_answer():
    with pytest.raises(ConvergenceError):
        SparseSolver(-line(5, 1.0), near=sparse.eye_array(5)).solve(np.ones(5))
