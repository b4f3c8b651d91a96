import json

from tests.support.feeds import (
    EXAMPLES,
    open_meteo_place,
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
