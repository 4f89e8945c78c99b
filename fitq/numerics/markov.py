"""The stationary distribution of a sparse continuous-time Markov chain.

A chain whose states form a line or a sheet is solved by inverse iteration on a sparse LU
factorisation. Any other would fill its factors, and goes to the iterative `SparseSolver`.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from fitq.numerics.arrays import Floats
from fitq.numerics.convergence import ConvergenceError

_NARROW = 200  # states in a cross-section, up to which factorising always beats iterating
_SHIFT = 1e-13


def generator_of(rates: Any) -> Any:
    """The generator of the chain with these sparse rates between different states."""
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def stationary(generator: Any) -> Floats:
    """The distribution π with πQ = 0, for a generator Q with one recurrent class.

    >>> stationary(sparse.csr_array([[-1.0, 1.0], [3.0, -3.0]])).round(12)
    array([0.75, 0.25])
    """
    generator = sparse.csr_array(generator, dtype=float)
    leaving = -generator.diagonal()
    if leaving.min() <= 0:  # an absorbing state is the recurrent class
        return np.asarray(leaving <= 0, dtype=float)
    # Work with flows, π times the rate of leaving, so that the time unit drops out. The shift
    # makes the matrix regular without singling out a state, whose probability could underflow.
    jumps = sparse.diags_array(1 / leaving) @ generator
    balance = -jumps.T
    shifted = balance + _SHIFT * sparse.eye_array(len(leaving), format="csc")
    flows = _factorised(shifted) if _is_thin(generator) else _iterated(balance, shifted)
    weights = np.maximum(flows, 0) / leaving
    return np.asarray(weights / weights.sum())


def _is_thin(generator: Any) -> bool:
    """Whether the states form a line or a sheet, whose factors stay sparse."""
    size = generator.shape[0]
    if size <= 3 * _NARROW:
        return True
    steps = csgraph.dijkstra(abs(generator), directed=False, indices=[0], unweighted=True)[0]
    width = int(np.bincount(steps[np.isfinite(steps)].astype(int)).max())
    return bool(width <= _NARROW or width**2 <= 5 * size)


def _factorised(shifted: Any) -> Floats:
    """Inverse iteration. It adds only positive terms, so tiny probabilities keep their digits."""
    factors = splu(
        sparse.csc_array(shifted),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    flows = np.zeros(shifted.shape[0])
    flows[0] = 1
    for _ in range(50):
        before, flows = flows, factors.solve(flows)
        flows /= flows.sum()
        if np.all(np.abs(flows - before) <= 1e-11 * flows + 1e-50):
            return flows
    raise ConvergenceError("The chain mixes too slowly to solve: bring its rates closer together.")


def _iterated(balance: Any, shifted: Any) -> Floats:
    from fitq.numerics.sparse_solver import SparseSolver

    return SparseSolver(balance, near=shifted).null_vector()
