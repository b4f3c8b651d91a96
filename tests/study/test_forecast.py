import numpy as np
import pytest

from cbl_assets.study.forecast import Record, expected_rates, rate_margin


def season(random, meters=60, events=7):
    """Half the meters cut 30%. Each event has an error that all share, and each meter its own."""
    cut = 0.3 * (np.arange(meters) % 2)
    size = random.uniform(1, 5, (meters, 1)) * random.uniform(0.8, 1.2, events)
    rates = cut[:, None] + random.normal(0, 0.05, events) + random.normal(0, 0.3, (meters, events))
    return cut, rates * size, size


def test_a_shrunk_rate_is_nearer_the_truth_than_a_meters_own_or_the_portfolios():
    cut, delivered, size = season(np.random.default_rng(0), meters=2000)
    delivered[0] = size[0] = np.nan
    record = Record(delivered, size)
    rates, own = expected_rates(record), delivered.sum(axis=1) / size.sum(axis=1)
    assert np.std(rates - cut) < 0.9 * min(np.nanstd(own - cut), cut.std())
    assert rates[0] == pytest.approx(record.event_rates.mean(), abs=0.01)


def test_the_range_holds_the_next_total_nine_times_in_ten():
    random, held = np.random.default_rng(1), []
    for _ in range(400):
        _, delivered, size = season(random)
        record = Record(delivered[:, :-1], size[:, :-1])
        miss = expected_rates(record) @ size[:, -1] - delivered[:, -1].sum()
        held.append(abs(miss) <= rate_margin(record) * size[:, -1].sum())
    assert 0.85 < np.mean(held) < 0.95
