"""The methods that fit a model per meter, on odd meters, odd events and shards larger than a block."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from cbl_assets.baselines.blocks import BLOCK_METERS
from cbl_assets.baselines.estimate import estimate, explain
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from tests.support.panels import event, panel_of

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("name", ["pattern_cluster", "som", "ols", "lasso", "ridge", "knn", "svr", "tree"]),
]
ZONE = "Europe/London"


def odd_meters(copies=1):
    """Half-hourly, 20 September to 28 October 2024: zero, constant, exporting, noisy and silent."""
    rng = np.random.default_rng(0)
    kwh = np.array([0, 2, -1, 1, np.nan] * copies)[:, None, None] + np.zeros((39, 48))
    kwh[3::5] += rng.exponential(size=kwh[3::5].shape)
    return panel_of(kwh, first_day=date(2024, 9, 20), timezone=ZONE, temp_c=rng.uniform(5, 15, (39, 1)))


@pytest.mark.parametrize(
    "called",
    [
        event("2024-10-23 00:30", 0.5, timezone=ZONE),
        event("2024-10-26 22:00", 28, timezone=ZONE),
        event("2024-10-28 09:00", timezone=ZONE, notified_at=datetime(2024, 10, 25, 12, 10, tzinfo=UTC)),
    ],
    ids=["one interval", "over a clock change", "notice before the weekend"],
)
def test_steady_meters_get_their_own_load(name, called):
    panel = odd_meters()
    window = Window.of(called, panel.clock)
    result = estimate(resolve(name), panel, window)
    assert result.kwh[:3] == pytest.approx(np.tile([[0], [2], [-1]], len(window.slots)))
    assert result.refusals.refused.tolist() == [False] * 4 + [True]
    assert f"{result.total_kwh[1]:.3f} kWh" in explain(resolve(name), panel.meters(slice(1, 2)), window).steps[-1]


def test_a_meters_result_is_the_same_in_any_block(name):
    panel = odd_meters(BLOCK_METERS // 5 + 2)
    window = Window.of(event("2024-10-23 16:00", timezone=ZONE), panel.clock)
    together = estimate(resolve(name), panel, window)
    for row in (8, len(panel) - 2):
        alone = estimate(resolve(name), panel.meters(slice(row, row + 1)), window)
        assert (alone.kwh[0] == together.kwh[row]).all()
        np.testing.assert_equal(alone.learned, {key: values[row : row + 1] for key, values in together.learned.items()})


def test_no_meters_and_no_earlier_day(name):
    panel = odd_meters()
    window = Window.of(
        event("2024-09-20 01:00", timezone=ZONE, notified_at=datetime(2024, 9, 18, tzinfo=UTC)), panel.clock
    )
    assert estimate(resolve(name), panel.meters(slice(0)), window).kwh.shape == (0, 8)
    assert all(
        why.startswith("insufficient_history: found 0")
        for why in estimate(resolve(name), panel, window).refusals.reasons()
    )
