import csv
import os
from functools import partial
from pathlib import Path

import pytest

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.inspection import inspect_feed
from tests.support.meter_exports import follow_remedies

REFERENCE = Path(os.environ.get("CBL_REFERENCE_DATA", Path(__file__).parents[3] / "shared"))


def answers_in(folder):
    answers = REFERENCE / folder / "expected.csv"
    rows = csv.DictReader(answers.read_text().splitlines()) if answers.exists() else []
    return [row | {"path": answers.parent / row["file"]} for row in rows]


REAL_FILES = answers_in("formats")
LOOK_ALIKES = [row for row in answers_in("cases/feeds") if row["kind"] == "meter"]

pytestmark = pytest.mark.skipif(not REAL_FILES, reason="needs the reference data: set CBL_REFERENCE_DATA")


def inspected(expected, mapping=None):
    settings = FeedSettings(files=[mapping] if mapping else [])
    return inspect_feed(expected["path"], timezone=expected["timezone"], settings=settings)


@pytest.mark.parametrize("expected", REAL_FILES, ids=lambda row: row["file"])
def test_real_files_give_the_reference_figures(expected):
    found = inspected(expected)
    (series,) = (each for each in found["series"] if expected["id"] in ("", each["id"]))
    assert found["kind"] == expected["kind"]
    assert (series["first_utc"], series["last_utc"]) == (expected["first_utc"], expected["last_utc"])
    for figure in ("interval_minutes", "import_kwh", "export_kwh", "mean_temp_c"):
        if expected[figure]:
            assert series[figure] == pytest.approx(float(expected[figure].split("|")[0]), abs=6e-4)


@pytest.mark.parametrize("expected", LOOK_ALIKES, ids=lambda row: row["file"])
def test_look_alikes_are_read_rightly_or_refused_with_a_mapping_that_does(expected):
    if not expected["import_kwh"]:
        with pytest.raises(FeedError, match="cumulative register"):
            inspected(expected)
        return
    found, refusals = follow_remedies(partial(inspected, expected))
    assert not refusals or expected["must_read"] == "false"
    for figure in ("import_kwh", "export_kwh"):
        assert sum(each[figure] for each in found["series"]) == pytest.approx(float(expected[figure]))
    assert min(each["first_utc"] for each in found["series"]) == expected["first_utc"]
    assert max(each["last_utc"] for each in found["series"]) == expected["last_utc"]
