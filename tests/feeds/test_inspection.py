import subprocess
import sys

from cbl_assets.feeds.inspection import inspect_feed
from tests.support.feeds import (
    EXAMPLES,
    PLAIN,
    nem12_day,
    saved,
    settings_of,
)

E1 = "200,N1,E1B1,1,E1,N1,7,kWh,30,\n"


def test_inspection_counts_a_resent_reading_once_and_nets_nothing_away(tmp_path):
    rows = "A,2024-07-13 12:00,1\nA,2024-07-13 12:30,-2\nA,2024-07-13 13:00,\nA,2024-07-13 12:00,4\n"
    assert inspect_feed(saved(tmp_path, PLAIN + rows), timezone=None, settings=settings_of()) == {
        "kind": "meter",
        "format": "csv",
        "assumptions": ["Times have no offset and no time zone was given, so they are read as UTC."],
        "columns": [
            {"heading": "meter_id", "use": "the meter id"},
            {"heading": "interval_start", "use": "the start"},
            {"heading": "kwh", "use": "readings"},
        ],
        "series": [
            {
                "id": "A",
                "interval_minutes": 30,
                "intervals": 2,
                "import_kwh": 4,
                "export_kwh": 2,
                "first_utc": "2024-07-13T12:00:00Z",
                "last_utc": "2024-07-13T12:30:00Z",
            }
        ],
    }


def test_the_later_revision_wins_whatever_its_place(tmp_path):
    content = E1 + nem12_day(20240713, [1] * 48, updated="20240720000000") + nem12_day(20240713, [5] * 48)
    assert (
        inspect_feed(saved(tmp_path, content), timezone="UTC", settings=settings_of())["series"][0]["import_kwh"] == 48
    )


def test_inspection_imports_nothing_slow(tmp_path):
    for name, (content, _, _) in EXAMPLES.items():
        saved(tmp_path, content, name)
    script = (
        "import sys, pathlib; from cbl_assets.feeds.inspection import inspect_feed, FeedSettings\n"
        "for path in pathlib.Path(sys.argv[1]).iterdir(): inspect_feed(path, timezone='UTC', settings=FeedSettings())\n"
        "print({'pandas', 'duckdb'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).strip() == "set()"
