import csv

import pytest

from tests.support.contracts import call, enrol, reply, span
from tests.support.programmes import Site, shaped


def forecast(site, event_id):
    result = site.cbl("forecast", "--event", event_id, "--out", site.root / "forecast.csv")
    assert result.status == 0, result.output
    return list(csv.DictReader((site.root / "forecast.csv").read_text().splitlines())), " ".join(result.output.split())


def by_meter(rows, column):
    return {meter: sum(float(row[column]) for row in rows if row["meter_id"] == meter) for meter in ("m0", "m1")}


def test_a_forecast_follows_each_called_meters_record(tmp_path):
    site, kwh = Site(tmp_path, baseline={"method": "pjm"}), shaped(4, 18)
    kwh[0, 14:17, 16:20] = [[1.1], [1], [0.9]]
    site.readings(kwh)
    enrol(site, zone=["N", "N", "N", "S"])
    call(
        site,
        *(f"E{number},{span(number)}" for number in (14, 15, 16)),
        f"next,{span(22, 17, 19)},N",
        f"up,{span(23)},,increase",
    )
    reply(site, "next,m2,out")
    before = site.work().ledger()
    rows, said = forecast(site, "next")
    assert [(row["meter_id"], row["interval_start"][11:16]) for row in rows] == [
        (meter, hour) for meter in ("m0", "m1") for hour in ("17:00", "18:00")
    ]
    assert by_meter(rows, "baseline_kwh") == {"m0": 4, "m1": 4}
    assert by_meter(rows, "expected_reduction_kwh") == pytest.approx({"m0": 2, "m1": 0}, abs=0.02)
    assert "adjustment" in rows[0]["note"]
    # The three events' shares are 0.225, 0.25 and 0.275 of 8 kWh, and Student's t for two degrees of freedom is 2.92.
    assert "2.00 kWh" in said
    assert "1.33 to 2.67 kWh" in said

    rows, said = forecast(site, "up")
    assert by_meter(rows, "expected_reduction_kwh")["m0"] == pytest.approx(-8 * 0.1386)
    assert "assumes" in said
    assert site.ledger() == before
    assert "Did you mean next?" in site.cbl("forecast", "--event", "nxt", "--out", tmp_path / "other.csv").output


def test_an_id_that_is_used_again_means_the_coming_event(site):
    site.readings(shaped(2, 18))
    call(site, f"E1,{span(14)}")
    site.work()
    call(site, f"E1,{span(200)}")
    site.work().cbl("release", "--file", "events.csv", "--why", "A new season.")
    rows, said = forecast(site.work(), "E1")
    assert {row["interval_start"][:10] for row in rows} == {"2024-10-18"}
    assert "on 2024-10-18" in said
