from tests.support.feeds import (
    NOON,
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
