import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from fitq import APQ, Estimate

ONE_SERVER = APQ(arrival_rates=[0.5, 0.3], server_rates=[1], b=[1, 0.8], d=[0, 2])


@pytest.mark.parametrize("unit", [1, 3600])
@pytest.mark.parametrize(
    ("delay", "means"),
    [
        (0, [1.86667, 2.22222]),
        (1, [1.67697, 2.53838]),
        (2, [1.52946, 2.78424]),
        (2.5, [1.46683, 2.88862]),
        (4, [1.31217, 3.14639]),
    ],
)
def test_deterministic_reference_values(delay, means, unit):
    model = ONE_SERVER.replace(
        {"service": "deterministic", "d.2": delay * unit, "server_rates": [1 / unit]}
        | {"utilization": 0.8}
    )
    found = [model.metrics()["mean_wait.1"], model.wait(2).mean()]
    assert [round(mean / unit, 5) for mean in found] == means
    assert not any(isinstance(mean, Estimate) for mean in found)


@given(st.floats(0, 1), st.floats(0.01, 0.99), st.floats(0, 1))
def test_a_vanishing_delay_is_no_delay(b, utilization, share):
    changes = {"arrival_rates": [share, 1 - share], "b.2": b, "utilization": utilization}
    plain, delayed = (ONE_SERVER.replace(changes | {"d.2": d}) for d in (0, 1e-11))
    for label in (1, 2):
        times = [0, 0.1, 3, 200]
        assert delayed.wait(label).cdf(times) == pytest.approx(
            plain.wait(label).cdf(times), abs=1e-9
        )
        assert delayed.wait(label).mean() == pytest.approx(plain.wait(label).mean(), rel=1e-9)


@pytest.mark.parametrize("service", ["exponential", "deterministic"])
@pytest.mark.parametrize("delay", [1e4, 1e9, 1e300])
def test_an_endless_delay_is_strict_priority(delay, service):
    model = ONE_SERVER.replace({"d.2": delay, "service": service})
    strict = model.replace({"b.2": 0})
    assert dict(model.metrics()) == pytest.approx(dict(strict.metrics()), abs=1e-9)
    if service == "exponential":
        assert model.wait(1).cdf([1, 9]) == pytest.approx(strict.wait(1).cdf([1, 9]), abs=1e-10)


def at_end_of_delay(high, low, delay, size):
    """The coefficients of P(z) and M(z), by a matrix exponential."""
    load, powers = high + low, np.arange(1, size + 1)
    moves = sparse.diags_array([1, -1 - high, high], offsets=[-1, 0, 1], shape=(size, size))
    feed = sparse.coo_array(([low], ([0], [0])), shape=(size, size))
    generator = sparse.block_array([[moves, feed], [None, moves]], format="csr")
    start = (1 - load) * np.concatenate([load**powers, load * (powers == 1)])
    return np.split(expm_multiply(delay * generator.T, start), 2)


@pytest.mark.parametrize(
    ("high", "low", "b", "delay"),
    [(0.9, 0.09, 0.6, 3000), (0.2, 0.79, 1, 400), (0.985, 0.005, 0.1, 50), (0.01, 0.3, 0.9, 0.5)],
)
def test_agrees_with_a_matrix_exponential_and_mpmath(high, low, b, delay):
    model = APQ(arrival_rates=[high, low], server_rates=[1], b=[1, b], d=[0, delay])
    p, m = at_end_of_delay(high, low, delay, 3500)

    def series(coefficients, z):
        return coefficients @ z ** np.arange(1, len(coefficients) + 1)

    def busy_period(s):
        rate = high * (1 - b)
        return 2 / (
            s + 1 + rate + np.sqrt(s + (1 - rate**0.5) ** 2) * np.sqrt(s + (1 + rate**0.5) ** 2)
        )

    def upper(s):
        def after(rate, eta):
            inner = (low + high * rate) * series(p, eta) * (eta - 1 / (1 + s))
            inner += series(m, eta) - series(m, 1 / (1 + s))
            return rate * series(p, eta) + inner / (s - high * s / (1 + s))

        strict = (high + low) * (1 - high) / (1 - high + s)
        return strict + after(b, busy_period(b * s)) - after(0, 1.0)

    def tail(transform, mass, t):
        # Cohen's method stays in the right half-plane, where the truncated series converge.
        def image(s):
            return (mass - transform(complex(s))) / complex(s)

        with mpmath.workdps(6):
            return float(mpmath.invertlaplace(image, t, method="cohen", degree=24, alpha=21))

    assert model.wait(2).sf(delay) == pytest.approx(p.sum(), abs=1e-11)
    assert model.wait(2).sf(delay * (1 + 1e-13)) == pytest.approx(p.sum(), abs=1e-11)
    for t in (0.3, 20, 500):
        assert model.wait(1).sf(t) == pytest.approx(tail(upper, high + low, t), abs=2e-8)
        lower = tail(lambda s: series(p, busy_period(s)), p.sum(), t)
        assert model.wait(2).sf(delay + t) == pytest.approx(lower, abs=2e-8)
    ahead = p @ np.arange(1, len(p) + 1)
    assert model.wait(2).excess(delay) == pytest.approx(ahead / (1 - high * (1 - b)), rel=1e-8)


@pytest.mark.parametrize("delay", [0.01, 3, 2000])
@pytest.mark.parametrize("arrival_rates", [[0.5, 0.3], [0.98, 0.01], [0, 0.99]])
@pytest.mark.parametrize(
    "service",
    [
        {"name": "gamma", "shape": 1 + 1e-12},
        {"name": "hyperexponential", "probabilities": [0.3, 0.7], "means": [2, 2]},
    ],
)
def test_the_general_means_meet_the_exponential_ones(service, arrival_rates, delay):
    model = ONE_SERVER.replace({"arrival_rates": arrival_rates, "d.2": delay})
    general = model.replace({"service": service})
    assert dict(general.metrics()) == pytest.approx(dict(model.metrics()), rel=1e-8)


@pytest.mark.parametrize("delay", [1, 2.5, 300])
def test_many_erlang_phases_tend_to_a_fixed_time(delay):
    model = ONE_SERVER.replace({"d.2": delay, "utilization": 0.99, "service": "deterministic"})
    erlang = model.replace({"service": {"name": "erlang", "shape": 10**9}})
    assert erlang.wait(1).mean() == pytest.approx(model.wait(1).mean(), rel=1e-7)
