import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.segments.predictability import predictability

DAYS = 28
HOURS = np.arange(DAYS * 24)


def wave(period_hours):
    return np.cos(2 * np.pi * HOURS / period_hours)


def index(series, known=None):
    known = np.ones(DAYS, bool) if known is None else known
    return predictability(series.reshape(1, DAYS, 24), known[None], (12, 24))[:, 0]


# At whole hours, the mean size of a cosine is 1 for a period of 2 h, 1/2 for 4 h and 2/3 for 6 h.
@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (2 + 0 * HOURS, (1, 1)),
        (2 + wave(24) + 0.5 * wave(168), (1, 1)),
        (2 + wave(4), (0.75, 0.75)),
        (4 + wave(48) + wave(24) + 1.5 * wave(6), (0.75, 0.75)),
        (1 + wave(2), (0, 0)),
        (2 + wave(12), (1, 1 - (2 + np.sqrt(3)) / 12)),
    ],
)
def test_sums_of_sinusoids(series, expected):
    assert index(series.astype(float)) == pytest.approx(expected)


def test_a_gap_does_not_look_predictable_or_unpredictable():
    known = ~np.isin(np.arange(DAYS), [0, 9, 10, 11, 27])
    series = (4 + wave(24) + 1.5 * wave(6)) * np.repeat(known, 24)
    assert index(series, known) == pytest.approx((0.75, 0.75))


@pytest.mark.parametrize("series", [0.0 * HOURS, wave(24) - 0.1])
def test_undefined_without_a_positive_total(series):
    assert np.isnan(index(series)).all()


@settings(derandomize=True, deadline=None, max_examples=15)
@given(seed=st.integers(0, 1000), scale=st.floats(0.01, 1000))
def test_equals_the_papers_equations_at_any_scale(seed, scale):
    series = np.random.default_rng(seed).lognormal(size=len(HOURS))
    fast = np.abs(np.fft.fftfreq(len(series), d=3600)) > 23.15e-6  # Hz
    expected = 1 - np.abs(np.fft.ifft(np.fft.fft(series) * fast).real).sum() / series.sum()
    assert index(scale * series)[0] == pytest.approx(expected)
