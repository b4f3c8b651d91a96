"""The same readings in another format, or a few of them sent again, change nothing."""

import numpy as np
import pytest

from tests.support.programmes import day

HEADER = "meter_id,interval_start,kwh"
RANDOM = np.random.default_rng(0)
GENERAL = RANDOM.uniform(0.5, 2, 24).round(3)
HOT_WATER = np.where(np.arange(24) < 5, RANDOM.uniform(2, 3, 24), 0).round(3)
SOLAR = np.where(abs(np.arange(24) - 12) < 4, RANDOM.uniform(1, 2, 24), 0).round(3)
QUARTERS = RANDOM.uniform(0.1, 0.5, (24, 4)).round(3)


def hourly(site, name, *channels):
    """Each channel is (direction, register, values); without a direction the file has net values."""
    columns = "".join(
        f",{column}" for column, given in zip(("direction", "channel"), channels[0], strict=False) if given
    )
    rows = [
        f"m0,{day(0)} {hour:02d}:00,{kwh:.3f}" + "".join(f",{word}" for word in words if word)
        for *words, values in channels
        for hour, kwh in enumerate(values)
    ]
    site.write(f"meter/{name}.csv", [HEADER + columns, *rows])


def net(site, number=0):
    query = f"select reported_kwh from readings where interval_start::date = '{day(number)}' order by interval_start"
    return np.array(site.load().stored(query), float).ravel()


@pytest.mark.parametrize(
    ("again", "change"),
    [
        ([("import", "", GENERAL + HOT_WATER), ("export", "", SOLAR)], 0),
        ([("import", "", GENERAL)], 0),
        ([("", "", GENERAL)], 0),
        ([("", "", GENERAL + HOT_WATER - SOLAR)], 0),
        ([("import", "1.8.1", GENERAL), ("import", "1.8.2", HOT_WATER), ("export", "2.8.0", SOLAR)], 0),
        ([("import", "", GENERAL + HOT_WATER + 1)], 1),
        ([("import", "", GENERAL + (np.arange(24) == 3))], np.arange(24) == 3),
        ([("import", "E3", GENERAL)], GENERAL),
    ],
    ids=["totals", "one register", "as net", "net", "obis", "totals corrected", "register corrected", "a new register"],
)
def test_channels_in_another_format(site, again, change):
    hourly(site, "a", ("import", "E1", GENERAL), ("import", "E2", HOT_WATER), ("export", "B1", SOLAR))
    hourly(site, "b", *again)
    assert net(site) == pytest.approx(GENERAL + HOT_WATER - SOLAR + change)


def quarter_hours(site, days=(0,)):
    rows = (f"m0,{day(n)} {h:02d}:{15 * q:02d},{QUARTERS[h, q]}" for n in days for h in range(24) for q in range(4))
    site.write("meter/a.csv", [HEADER, *rows])


def on_the_hour(site, values, number=0):
    site.write("meter/b.csv", [HEADER, *(f"m0,{day(number)} {hour:02d}:00,{kwh:.3f}" for hour, kwh in values.items())])


@pytest.mark.parametrize(
    ("hours", "values", "change"),
    [
        (range(16, 19), QUARTERS[:, 0], 0),
        (range(16, 19), QUARTERS[:, 0] + 1, 1),
        (range(24), QUARTERS[:, 0], 0),
        (range(16, 19), QUARTERS.sum(axis=1), 0),
        (range(24), QUARTERS.sum(axis=1) + 1, 1),
    ],
    ids=["three quarters", "three corrected", "a day of first quarters", "three hours' sums", "an hourly day"],
)
def test_readings_on_the_hour_at_a_quarter_hourly_meter(site, hours, values, change):
    quarter_hours(site)
    on_the_hour(site, {hour: values[hour] for hour in hours})
    assert net(site) == pytest.approx(QUARTERS.sum(axis=1) + change * np.isin(np.arange(24), hours))


def test_a_few_readings_on_a_day_of_their_own_are_not_taken_for_hours(site):
    quarter_hours(site, days=(0, 2))
    on_the_hour(site, dict.fromkeys(range(16, 19), 0.3), number=1)
    site.load()
    assert site.stored(f"select reported_intervals from meter_days where day = '{day(1)}'") == [(0,)]
