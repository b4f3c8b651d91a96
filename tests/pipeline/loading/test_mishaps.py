"""Files that can be read, but were saved, copied or renamed in a way that would pay wrongly."""

import pytest

from tests.support.programmes import Site, day, shaped
from tests.support.shared_setup import without_publishing

pytestmark = pytest.mark.slow

KWH = shaped(3, 13)
KWH[:, 10, 16:20] = 1
# Each meter cuts 4 kWh at 0.50.
PAID = {"007": 2, "A1": 2, "B": 2}
HEADER = "meter_id,interval_start,kwh"


def hours(number):
    return f"{day(number)} 16:00,{day(number)} 20:00"


def errors(site):
    return dict(site.stored("select path, error from feed_files where held_amount is not null"))


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("mishaps") / "programme")
    site.readings(KWH, ids=list(PAID))
    site.events(10)
    assert site.work().amounts("E10") == PAID
    return site


@pytest.fixture
def site(settled, tmp_path):
    return settled.copy(tmp_path / "programme")


def test_a_meter_under_a_second_id_is_not_paid_again(site):
    site.readings(KWH, "resaved", ids=["7", "a1", "B (1)"])
    site.readings(KWH * 2, "others", ids=["07", "b", "A1 (2)"])
    site.readings(KWH, "together", ids=["01", "1", "C"])
    without_id = [f"{day(d)} {h:02d}:00,{KWH[0, d, h]}" for d in range(13) for h in range(24)]
    path = site.write("meter/home.csv", ["interval_start,kwh", *without_id])
    site.load()
    path.rename(path.with_name("home_april.csv"))
    copies = dict.fromkeys(["7", "a1", "B (1)", "home_april"], "duplicate_meter")
    others = {"07": 4, "b": 4, "A1 (2)": 4, "01": 2, "1": 2, "C": 2, "home": 2}
    assert site.work().amounts("E10") == PAID | copies | others

    site.write("meters.csv", ["meter_id", *PAID, *others, "7"])
    assert site.work().amounts("E10") == PAID | others | {"7": 2}


def test_a_file_that_was_renamed_can_be_withdrawn(site):
    path = site.write("meter/fix.csv", [HEADER, f"B,{day(10)} 16:00,2"])
    site.load()
    path.rename(path.with_name("wrong.csv"))
    assert site.work().amounts("E10")["B"] == 1.5
    site.write("meter/wrong.csv", [HEADER])
    assert site.work().amounts("E10") == PAID


def test_half_of_an_hourly_reading_is_no_actual_reading(site):
    halves = [f"{day(10)} {hour}:{minute},0.75" for hour in range(16, 20) for minute in ("00", "30")]
    site.write("meter/fix.csv", [HEADER, *(f"A1,{row}" for row in halves), *(f"B,{row}" for row in halves[:-1])])
    assert site.work().amounts("E10") == {"007": 2, "A1": 1, "B": "estimated_readings"}


@pytest.mark.parametrize(
    ("column", "value"), [("status", "cancelled"), ("kind", "outage"), ("kind", "increase"), ("zone", "North")]
)
def test_an_events_file_that_loses_a_column_is_held(site, column, value):
    rows = [f"E10,{hours(10)}", f"E11,{hours(11)}"]
    site.write("events.csv", [f"event_id,start,end,{column}", f"{rows[0]},", f"{rows[1]},{value}"])
    site.load().write("events.csv", ["event_id,start,end", *rows])
    assert f"no longer has the column {column}" in errors(site.load())["events.csv"]
    site.write("events.csv", [f"event_id,start,end,{column}", *(f"{row}," for row in rows)])
    assert not errors(site.load())


def test_going_back_to_the_file_from_before_a_cancellation_is_no_lost_column(site):
    site.write("events.csv", ["event_id,start,end,status", f"E10,{hours(10)},cancelled"])
    site.load().events(10)
    assert not errors(site.load())


@pytest.mark.parametrize(("column", "value"), [("role", "control"), ("enrolled_from", day(12)), ("resource_id", "R")])
def test_a_meters_file_that_loses_a_column_is_held(site, column, value):
    site.write("meters.csv", [f"meter_id,{column}", "007,", f"A1,{value}", f"B,{value}"])
    site.load().write("meters.csv", ["meter_id", *PAID])
    assert f"no longer has the column {column}" in errors(site.load())["meters.csv"]
    site.write("meters.csv", [f"meter_id,{column}", *(f"{meter}," for meter in PAID)])
    assert not errors(site.load())


def test_a_first_prices_file_is_compared_with_the_programmes_price(site):
    site.write("prices.csv", ["start,end,price_per_kwh", f"{hours(10)},500"])
    assert site.work().amounts("E10") == PAID
    assert "settlement.price_per_kwh" in errors(site)["prices.csv"]


def test_prices_per_mwh_under_the_heading_for_kwh_are_held(site):
    site.write("prices.csv", ["start,end,price_per_kwh", f"{hours(10)},1"])
    site.load().write("prices.csv", ["start,end,price_per_kwh", f"{hours(10)},1000"])
    site.events(E10=f"{hours(10)},,500")
    assert site.work().amounts("E10") == PAID
    assert ["per MWh" in error for error in errors(site).values()] == [True, True]
    site.write("prices.csv", ["start,end,price_per_kwh", f"{hours(10)},10"])
    site.events(E10=f"{hours(10)},,5")
    assert not errors(site.load())


def test_a_replaced_meter_that_is_still_enrolled_is_not_paid_beside_its_successor(site):
    site.write("meters.csv", ["meter_id,replaces", "007,", "A1,", "B,A1"])
    assert site.work().amounts("E10") == PAID | {"A1": "duplicate_meter"}


def test_lists_that_fall_out_of_step_with_the_events_are_held(site):
    def write(prices, replies):
        site.write("prices.csv", ["start,end,price_per_kwh", f"{day(0)},{day(5)},2", *prices])
        site.write("replies.csv", ["event_id,meter_id,reply", *replies])

    season = [f"{day(5)},{day(13)},1"]
    site.events(10, 11)
    write(season, ["E10,B,out"])
    site.work().events(11, E10=f"{hours(9)},,", E12=f"{hours(10)},,")
    site.load()
    write([], ["E10,B,out", "E11,A1,out"])
    assert "may be cut off" in errors(site.load())["prices.csv"]
    assert "other events (E10)" in errors(site)["replies.csv"]
    write(season, ["E10,B,out", "E12,B,out"])
    assert site.work().amounts("E10") == {"007": 4, "A1": 4}
    assert not errors(site)


def test_a_resource_renamed_after_a_closing_is_not_paid_as_if_it_had_not_been_called(site):
    def name_it(name):
        site.write("meters.csv", ["meter_id,resource_id", *(f"{meter},{name}" for meter in PAID)])
        rows = [f"{each},{day(0)},{day(12)},6" for each in sorted({"R1", name})]
        site.write("commitments.csv", ["resource_id,start,end,committed_kw", *rows])
        site.work()
        return site.stored("select resource_id, amount, split_part(reason, ':', 1) from capacity_settlements")

    site.configure(capacity={"price_per_kw": 10, "period": [f"{day(0)}/{day(11)}"]})
    assert name_it("R1") == [("R1", 30, None)]  # 3 kW of 6
    with without_publishing():
        assert site.cbl("close", day(10), "--yes").status == 0
    assert ("North", None, "resource_changed") in name_it("North")
