import json
import math
from datetime import datetime, timedelta

import pytest

from tests.support.feed_fuzzing import zipped
from tests.support.feeds import (
    EXAMPLES,
    lines,
    open_meteo_place,
    series,
)


def test_weather_units_and_stations(read):
    content = "station_id,observed_at,temperature\nS,2024-07-13 12:00,50\n"
    read.refusal(content, "no unit.*temperature_unit")
    assert read(content, temperature_unit="F")[0][2] == 10
    assert read(content.replace("temperature", "Temperature (°F)"))[0][2] == 10
    assert read("station_id,observed_at,temp_c,unit\nS,2024-07-13 12:00,50,°F\n")[0][2] == 10
    assert read.rows(EXAMPLES["plain_weather"][0])[0]["humidity_pct"] == 80
    assert read(EXAMPLES["noaa_isd_lite"][0], name="725300-94846-2024")[0][0] == "725300-94846"
    assert read(json.dumps(open_meteo_place()), station_id="berlin")[0][0] == "berlin"
    assert read.open("time,temp_c,radiation_w_m2\n2024-07-13 12:00,20,800\n").kind == "weather"
    read.refusal('{"hourly": {}}', "Open-Meteo")


BERLIN = "Europe/Berlin"
NOON_UTC = [("feed", "2024-07-15 12:00", 20)]


def hourly(first, hours, temperature):
    moments = (datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(hours))
    return [(moment, round(temperature(moment), 1)) for moment in moments]


@pytest.mark.parametrize(
    "content",
    [
        "Time (UTC),Air Temperature in degrees C\n2024-07-15 12:00,20\n",
        "timestampUTC,temp_c_1\n2024-07-15 12:00,20\n",
        "Date Time (GMT+02:00),Outdoor Temp (°F)\n2024-07-15 14:00,68\n",
        "Date/Time (LST),Temp (°C),Dew Point Temp (°C)\n2024-07-15 13:00,20,9\n",
        "Local Standard Time,temp_c\n2024-07-15 13:00,20\n",
        "Datum;Uhrzeit (Winterzeit);Lufttemperatur [°C]\n15.07.2024;13:00;20\n",
        "All times are in UTC\ntime,temp_c\n2024-07-15 12:00,20\n",
        "Export time 2024-07-20 09:00 UTC\ntime,temp_c\n2024-07-15 14:00,20\n",
        "time,temp_c,tz\n2024-07-15 12:00,20,UTC\n",
        "time,temp_c,clock\n2024-07-15 08:00,20,America/New_York\n",
        "local time,time (UTC),temp_c\n2024-07-15 07:00,2024-07-15 12:00,20\n",
        "date,hour,temp_c\n2024-07-15,14,20\n",
        "WeatherDate,OutdoorTemperatureF\n2024-07-15 14:00,68\n",
        "Année,Mois,Jour,Heure (HNL),Temp (°C)\n2024,07,15,13:00,20\n",
        "MESS_DATUM;TT;TD\n2024071512;20;9\n",
        "time,temp_c,timezone\n2024-07-15T12:00Z,20,7200\n",
        "date,hour,temp_c\n2024-07-15 14:00,3,20\n",
        "date,time,temp_c\n2024-07-15,1200 UTC,20\n",
        "Year,Month,Day,Time (UTC),Air temperature (degC)\n2024,7,15,12:00,20\n",
        "time,temperature,measured in\n2024-07-15 14:00,68,°F\n",
    ],
)
def test_a_table_is_read_on_the_clock_that_it_names(read, content):
    assert read(content, zone=BERLIN) == NOON_UTC


def test_no_answer_about_the_unit_hides_the_question_of_the_clock(read):
    content = "time,temp\n2024-07-15 12:00,20\n"
    first = read.refusal(content, "no unit.*Which clock", zone=BERLIN)
    assert [answer.keys.get("timezone") for answer in first.answers] == ["UTC", BERLIN, BERLIN]
    assert not any(answer.likely for answer in first.answers)
    read.refusal(content, "no unit", zone=BERLIN, timezone="UTC")
    assert read(content, zone=BERLIN, timezone="UTC", temperature_unit="C") == NOON_UTC
    assert read(content, zone=BERLIN, timezone=BERLIN, standard_time=True, temperature_unit="C")[0][1].endswith("11:00")


def test_an_unknown_publishers_clock_is_asked_for(read):
    content = "Zeitstempel;Lufttemperatur (°C)\n15.07.2024 12:00;20\n"
    read.refusal(content, "does not name its time zone", zone=BERLIN)
    assert read(content, zone=BERLIN, timezone="UTC") == NOON_UTC


def test_a_value_in_the_hour_that_the_clocks_skipped_shows_another_clock(read):
    rows = hourly("2024-03-31 00:00", 6, lambda moment: moment.hour)
    read.refusal(lines("observed_at,temp_c", rows), "line 4.*02:00, which the clocks .* skipped", zone=BERLIN)
    assert len(read(lines("observed_at,temp_c", rows[:2] + rows[3:]), zone=BERLIN)) == 5


@pytest.mark.parametrize(("zone", "warmest_in_utc"), [("America/Los_Angeles", 23), ("Australia/Sydney", 4)])
def test_days_that_are_warmest_at_night_are_in_utc(read, zone, warmest_in_utc):
    def week(warmest):
        rows = hourly("2024-07-10 00:00", 168, lambda at: 20 + 5 * math.cos((at.hour - warmest) * math.pi / 12))
        return lines("observed_at,temp_c", rows)

    (likely, *_) = read.refusal(week(warmest_in_utc), "warmest at", zone=zone).answers
    assert (likely.keys, likely.likely) == ({"timezone": "UTC"}, True)
    assert len(read(week(15), zone=zone)) == 168


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("quality", "ok", "bad"),
        ("Temp Flag", "", "M"),
        ("x", "", "invalid"),
        ("error", 0, 1),
        ("is_valid", True, False),
    ],
)
def test_a_flagged_temperature_is_a_gap(read, heading, good, bad):
    content = f"time,temp_c,{heading},Wind Flag\n2024-07-15 12:00,20,{good},M\n2024-07-15 13:00,21,{bad},\n"
    assert read(content) == series("feed", "2024-07-15 12:00", [20, None])


def test_letters_under_an_unknown_heading_are_not_taken_for_flags(read):
    content = "time,temp_c,wd\n2024-07-15 12:00,20,N\n2024-07-15 13:00,21,V\n"
    assert not any(answer.likely for answer in read.refusal(content, "'wd'").answers)


def test_an_unknown_flag_is_asked_about(read):
    content = "time,temp_c,quality\n2024-07-15 12:00,20,0\n2024-07-15 13:00,21,3\n"
    read.refusal(content, "'0' in column 'quality'")
    assert [row[2] for row in read(content, words={"actual": ["0"], "missing": ["3"]})] == [20, None]


def test_isd_drops_erroneous_values_and_suspect_ones_that_stand_out(read):
    cells = ["+0050,1", "+0051,3", "+0052,7", "+0060,6", "+0530,2", "+0055,5"]
    expected = [5, None, None, 6, None, 5.5]
    csv = lines(
        "STATION,DATE,TMP,DEW", [(7, f"2024-01-15T0{n}:00:00", f'"{cell}"', "") for n, cell in enumerate(cells)]
    )
    fixed_width = "".join(
        f"000012345600164202401150{n}004+40000-105000{'9' * 46}{cell.replace(',', '')}-00581999999\n"
        for n, cell in enumerate(cells)
    )
    assert [row[2] for row in read(csv)] == [row[2] for row in read(fixed_width)] == expected


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        ((68, 77), {"temperature_unit": "F"}),
        ((293.15, 298.15), {"temperature_unit": "K"}),
        ((200, 250), {"temperature_unit": "C", "scale": 0.1}),
    ],
)
def test_impossible_values_put_the_unit_in_doubt(read, values, keys):
    content = lines("observed_at,temp_c", [(f"2024-07-15 1{n}:00", value) for n, value in enumerate(values)])
    assert keys in [answer.keys for answer in read.refusal(content, "no air temperatures").answers]
    assert [row[2] for row in read(content, **keys)] == [20, 25]


def test_two_stations_under_an_unknown_heading_are_not_merged(read):
    rows = [
        (place, at, value + more)
        for place, more in (("north", 0), ("south", 3))
        for at, value in hourly("2024-07-15 00:00", 4, lambda at: at.hour)
    ]
    content = lines("mast,time,temp_c", rows)
    assert read.refusal(content, "'mast' tells them apart").answers[0].keys == {"columns.station_id": "mast"}
    assert [row[0] for row in read(content, columns={"station_id": "mast"})] == ["north"] * 4 + ["south"] * 4


def test_only_the_air_temperature_is_taken(read):
    read.refusal("time (UTC),Soil temperature (°C)\n2024-07-15 12:00,20\n", "no temperature column")
    assert read("time,Soil temperature (°C),Air temperature (°C)\n2024-07-15 12:00,9,20\n") == NOON_UTC
    read.refusal("time (UTC),Temp In (°C),Temp Out (°C)\n2024-07-15 12:00,22,20\n", "no temperature column")
    assert read.open("meter_id,time,value,Outside Temp (F)\nm,2024-07-15 12:00,1,68\n", unit="kWh").kind == "meter"
    assert read.open("time,Outdoor temperature (°C),kWh\n2024-07-15 12:00,20,1\n").kind == "meter"


def test_korean_observations_in_their_own_code_page(read):
    content = "지점,지점명,일시,지면온도(°C),기온(°C),기온 QC플래그\n"
    content += "108,가,2024-07-15 21:00,30,20,\n108,가,2024-07-15 22:00,30,21,1\n"
    assert read(content.encode("cp949")) == read(content) == series("108", "2024-07-15 12:00", [20, None])


def test_an_archive_of_the_german_weather_service_with_its_descriptions(read):
    content, zone, expected = EXAMPLES["dwd_hourly"]
    archive = zipped({"Metadaten_Geographie_00044.txt": "Stations_id;Hoehe\n44;44.0\n", "produkt_tu.txt": content})
    assert read(archive, zone=zone) == expected
    ten_minutes = "STATIONS_ID;MESS_DATUM;QN;TT_10;TM5_10;eor\n44;202407151210;3;20.0;25.1;eor\n"
    assert read(ten_minutes, zone=zone) == [("44", "2024-07-15 12:10", 20)]


def test_a_mapping_that_names_no_station_keeps_the_files_name(read):
    content, zone, _ = EXAMPLES["smhi"]
    columns = {"date": "Datum", "observed_at": "Tid (UTC)", "temperature": "Lufttemperatur"}
    assert read(content, zone=zone, columns=columns, temperature_unit="C")[0][0] == "feed"


def test_each_column_is_accounted_for(read):
    feed = read.open("time,temp_c,flag,wind\n2024-07-15 12:00,20,ok,3\n")
    assert [use.use.split(":")[0] for use in feed.columns] == [
        "the time",
        "the temperature",
        "the temperature's quality",
        "not read",
    ]
