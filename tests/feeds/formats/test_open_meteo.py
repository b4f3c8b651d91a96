from tests.support.feeds import (
    series,
)


def test_open_meteo_csv_for_several_places(read):
    content = (
        "location_id,latitude,longitude,elevation,utc_offset_seconds\n0,1.0,2.0,5,19800\n1,3.0,4.0,5,0\n\n"
        "location_id,time,temperature_2m (°C)\n0,2024-07-13T05:30,30\n1,2024-07-13T00:00,10\n"
    )
    assert read(content) == series("1.0_2.0", "2024-07-13 00:00", [30]) + series("3.0_4.0", "2024-07-13 00:00", [10])
