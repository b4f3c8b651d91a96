"""A little of every library that cbl declares. `make lowest` runs this on their lowest declared versions."""

import pytest

from cbl_assets.cli.main import app
from tests.support.programmes import cbl, query_marts


@pytest.mark.parametrize("command", ["", *(command.callback.__name__ for command in app.registered_commands)])
def test_help(command):
    result = cbl(*command.split(), "--help")
    assert (result.status, result.output.split()[:2]) == (0, ["Usage:", "cbl"])


def test_a_wrong_option_is_a_usage_error():
    result = cbl("run", "--no-such-option")
    assert result.status == 2 and "--no-such-option" in result.output


def test_the_demo_is_checked_settled_studied_and_reported(demo):
    assert query_marts(demo, "select count(*) from data_quality where outcome = 'crashed'") == [(0,)]
    assert query_marts(demo, "select (select sum(amount) from ledger) > 0, (select count(*) from accuracy) > 0") == [
        (True, True)
    ]
    assert "<svg" in (demo / "published/report.html").read_text()
    assert "event_id" in cbl("sql", demo, "select event_id from events").output
