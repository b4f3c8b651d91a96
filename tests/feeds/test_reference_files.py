import csv
import os
from pathlib import Path

import pytest

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.inspection import inspect_feed

FORMATS = Path(os.environ.get("CBL_REFERENCE_DATA", Path(__file__).parents[3] / "shared")) / "formats"
ANSWERS = FORMATS / "expected.csv"
EXPECTED = list(csv.DictReader(ANSWERS.read_text().splitlines())) if ANSWERS.exists() else []
WRAPPED = "nem12/aemo_scenario10_wrapped_row.csv"

pytestmark = pytest.mark.skipif(not EXPECTED, reason="needs the reference data: set CBL_REFERENCE_DATA")


@pytest.mark.parametrize("expected", [row for row in EXPECTED if row["file"] != WRAPPED], ids=lambda row: row["file"])
def test_real_files_give_the_reference_figures(expected):
    found = inspect_feed(FORMATS / expected["file"], timezone=expected["timezone"], settings=FeedSettings())
    (series,) = (each for each in found["series"] if expected["id"] in ("", each["id"]))
    assert found["kind"] == expected["kind"]
    assert (series["first_utc"], series["last_utc"]) == (expected["first_utc"], expected["last_utc"])
    for figure in ("interval_minutes", "import_kwh", "export_kwh", "mean_temp_c"):
        if expected[figure]:
            assert series[figure] == pytest.approx(float(expected[figure].split("|")[0]), abs=6e-4)


def test_a_wrapped_nem12_row_is_refused_with_its_cause():
    with pytest.raises(FeedError, match=r"line 27.*wrapped"):
        inspect_feed(FORMATS / WRAPPED, timezone="UTC", settings=FeedSettings())
