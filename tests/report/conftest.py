import pytest

from tests.support.reports import HOSTILE, Marts


@pytest.fixture(scope="session")
def reported(demo, tmp_path_factory):
    """The demo's marts with their report written. Not to be edited."""
    marts = Marts(demo, tmp_path_factory.mktemp("reported"))
    marts.report()
    return marts


@pytest.fixture
def marts(demo, reported, tmp_path):
    """A copy to edit. It starts with the charts already drawn, as a programme does on its second day."""
    return Marts(demo, tmp_path, charts=reported)


@pytest.fixture
def hostile(marts):
    """Markup, mathtext and unusual letters wherever users' text can be."""
    text = "'" + HOSTILE.replace("'", "''") + "'"
    columns = marts.records(
        """select table_name, column_name from duckdb_columns()
        where not internal and column_name in ('event_id', 'meter_id', 'method', 'paid_method', 'detail', 'note')"""
    )
    return marts.edit(
        *(f"update {c['table_name']} set {c['column_name']} = {c['column_name']} || {text}" for c in columns),
        "update accuracy set method = '$\\frac{$<b>電' where method like 'pjm%'",
    )
