"""A hold names its cause once, the amount at stake and the command that clears it."""

import numpy as np
import pytest

from cbl_assets.core.flags import Flag
from cbl_assets.quality.causes import likeliest_cause
from tests.support.programmes import day, shaped


def test_a_week_in_wh_is_one_alert_that_names_the_file_and_the_unit(site):
    kwh = shaped(4, 24)
    kwh[:, 18, 16:20], kwh[0, 23, 3:] = 1, 0
    site.readings(kwh, days=[*range(14), 21, 22, 23])
    site.readings(kwh * 1000, "week3", days=range(14, 21))
    site.events(18, 23)
    site.run(status=1)
    assert site.alerts() == ["day_blocked", "payments_held"]
    status = " ".join(site.cbl("status").output.split())
    for text in (site.alerts("day_blocked")[0], status):
        assert text.count("Likeliest cause, in meter/week3.csv: values in Wh under a kWh heading") == 1
        assert "4 payments held, 16.00 USD at stake" in text
        assert f"`cbl release {day(14)}/{day(20)} --why TEXT`" in text
    for text in (site.alerts("payments_held")[0], status):
        assert "1 for silent_meter (4.00 USD at stake)" in text
        assert f"`cbl release {day(23)} --meter m0 --why TEXT`" in text
    assert site.marts("select day, files, amount_at_stake from blocked_days where held_payments > 0") == [
        (day(18), ["meter/week3.csv"], 16)
    ]
    assert site.marts("select cause, sum(amount_at_stake) from payment_holds group by all order by all") == [
        ("day_blocked", 16),
        ("silent_meter", 4),
    ]

    with (site.root / "cbl.toml").open("a") as settings:
        settings.write('[[feeds.files]]\npattern = "week3.csv"\nunit = "Wh"\n')
    assert (site.work().verdicts(), set(site.amounts("E18").values())) == ({}, {2.0})


def test_a_blocked_day_is_reported_again_when_it_comes_to_hold_an_event(site):
    kwh = shaped(4, 17)
    kwh[:, 15] = np.nan
    site.readings(kwh)
    site.work().events(15)
    first, second = site.work().work().alerts("day_blocked")
    assert "no file has readings for the day" in first
    assert "4 payments held, 16.00 USD at stake" in second


def test_a_shutdown_that_turns_out_to_be_a_dead_meter_is_reported(site):
    kwh = shaped(3, 17)
    kwh[:2, 15, 16:] = kwh[0, 16] = kwh[2, 16] = 0
    kwh[2, 15, 16:20] = 1
    site.readings(kwh)
    site.events(15)
    [message] = site.work().alerts("paid_meter_died")
    assert "1 payment (4.00 USD)" in message
    assert "m0 in E15" in message


@pytest.mark.parametrize(
    ("ratio", "minutes", "flag", "words"),
    [
        (0.001, 60, Flag.SCALE_JUMP, "values in MWh"),
        (10, 60, Flag.SCALE_JUMP, "a wrong multiplier"),
        (4, 15, None, "values in kW "),
        (4, 60, None, "a truly unusual day"),
        (0, 60, Flag.DEAD, "zeros"),
    ],
)
def test_the_likeliest_cause(ratio, minutes, flag, words):
    summary = {"reporting_meters": 9, "load_ratio": ratio, "off_scale_ratio": ratio}
    failed = ["total_load", "flagged_meters"] if flag else ["total_load"]
    assert words in likeliest_cause(summary, failed, {flag: 9, Flag.SPIKE: 1}, minutes)[0]
