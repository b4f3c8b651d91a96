import pytest

from tests.support.feeds import (
    NOON,
    duke_xml,
    green_button,
    reading_type,
)


def test_green_button_follows_links_and_counts_each_time_once(read):
    content = green_button(
        ("55501", reading_type(), [(NOON, 3600, 1000, 8), (NOON + 3600, 3600, 500, 99)]),
        ("55501", reading_type(), [(NOON - 43200, 86400, 1500, 0)]),
        ("55501", reading_type(flow=19, power=3), [(NOON, 3600, 2, 0)]),
        ("55501", reading_type(flow=4), [(NOON, 3600, -1000, 0)]),
        ("55502", reading_type(uom=169), [(NOON, 3600, 7, 0)]),
    )
    rows = [(row["meter_id"], row["channel"], row["kwh"], row["estimated"]) for row in read.rows(content)]
    assert rows == [("55501", "import", 1, True), ("55501", "import", 0.5, False), ("55501", "export", -2, False)]


def test_green_button_ids_and_faults(read):
    content = green_button(("01", reading_type(), [(NOON, 3600, 1, 0)]))
    assert read(content, name="smith.xml")[0][0] == "smith"
    assert read(content, meter_id="M7")[0][0] == "M7"
    read.refusal(content[:-20], "cut short")
    read.refusal(content.replace("<uom>", "<accumulationBehaviour>3</accumulationBehaviour><uom>"), "cumulative")


@pytest.mark.parametrize("reading", [(NOON, 3600, "x", 0), (NOON, 30 * 86400, 1, 0), (NOON, 0, 1, 0)])
def test_one_meters_faulty_reading_does_not_stop_the_others(read, reading):
    content = green_button(("55501", reading_type(), [reading]), ("55502", reading_type(), [(NOON, 3600, 1, 0)]))
    assert read.set_aside(content) == ({"55502"}, {("55501", "07-13", 2)})


def test_dukes_blocks_each_describe_themselves(read):
    content = duke_xml(
        ("60001", "ELECTRIC", [(NOON, "ACTUAL", 1), (NOON + 1800, "ESTIMATED", -2)]),
        ("60002", "GAS", [(NOON, "ACTUAL", 9)]),
        ("60003", "ELECTRIC", [(NOON, "ACTUAL", 3)]),
    )
    rows = [(row["meter_id"], row["kwh"], row["estimated"], row["interval_minutes"]) for row in read.rows(content)]
    assert rows == [("60001", 1, False, 30), ("60001", -2, True, 30), ("60003", 3, False, 30)]
    read.refusal(content.replace("kWH", "CCF"), "'CCF' is no unit of electrical energy")


def test_of_two_series_that_disagree_neither_wins(read):
    def both(second_wh):
        return green_button(*(("55501", reading_type(), [(NOON, 3600, wh, 0)]) for wh in (1000, second_wh)))

    read.refusal(both(400), "Two series")
    assert {row[2] for row in read(both(1000))} == {1}
