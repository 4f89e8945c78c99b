import numpy as np
import pytest

from fitq.models.forecast.swings import Counts, Spread, Swings


def run_list(shocks, noise=0.0):
    """A list in steady state with 500 a month, of whom the last four months' are in time."""
    random, (demand, capacity, stricter) = np.random.default_rng(1), shocks
    arrivals = 500 * demand + noise * random.standard_normal((5000, 6))[: len(demand)]
    size = 4000 + np.cumsum(arrivals - 500 * capacity, axis=1)
    came = np.cumsum(np.hstack([np.full((len(demand), 4), 500), arrivals]), axis=1)
    longest = 200 * np.exp(-stricter[:, None] * np.arange(1, 7) ** 0.75)
    return Counts(size, size - (came[:, 4:] - came[:, :-4]), longest)


def spread_of(size, past_limit):
    return Spread.of(Counts(size, past_limit, 0 * size))


def test_a_short_history_is_pulled_towards_the_typical_list():
    spread = spread_of(np.full(10, 2500.0), np.full(10, 1000.0))
    assert spread.monthly[:2] == pytest.approx([0.042 * 0.6, 0.089 * 0.6], rel=0.1)


def test_steady_growth_counts_as_a_swing_only_in_a_short_history():
    size = 4000 * 1.05 ** np.arange(30)
    assert spread_of(size[:10], size[:10] / 2).monthly[0] > 0.035
    assert spread_of(size, size / 2).monthly[0] < 0.015


def test_a_gap_in_the_history_is_not_a_change():
    size = np.array([1000, 1000, np.nan, 3000, 3000.0])
    assert spread_of(size, size / 2).monthly[0] < 0.042


@pytest.mark.parametrize("noise", [0.0, 80.0])
def test_the_futures_get_the_spread_whatever_they_had(noise):
    spread = Spread(np.array([0.03, 0.08, 0.1]), 0.75, has_share=True, has_longest=True)
    swings = Swings.fitted(spread, lambda shocks: run_list(shocks, noise))
    size, past, longest = (x[:, 3] for x in run_list(swings.drawn(0, range(4000), 6), noise))
    found = np.log([size, size / past - 1, longest]).std(axis=1)
    assert found == pytest.approx(spread.at(np.array([4.0]))[:, 0], rel=0.15)


def test_futures_that_swing_enough_get_no_shocks():
    spread = Spread(np.array([0.005, 0.01, 0.1]), 0.75, has_share=True)
    swings = Swings.fitted(spread, lambda shocks: run_list(shocks, 80))
    assert (swings.gap, swings.throughput, swings.strictness) == (0, 0, 0)


def test_shocks_depend_only_on_the_seed_and_the_future():
    swings = Swings(0.1, 0.1, strictness=0.3)
    whole, part = swings.drawn(3, range(250), 12), swings.drawn(3, [7, 201], 5)
    assert part[0] == pytest.approx(whole[0][[7, 201], :5])
    assert part.strictness == pytest.approx(whole.strictness[[7, 201]])


def test_lists_share_a_part_of_their_shocks():
    first, second = (Swings(0.1).drawn(3, range(5000), 1, n)[0][:, 0] for n in (0, 1))
    assert 0.08 < np.corrcoef(first, second)[0, 1] < 0.25
