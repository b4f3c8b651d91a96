"""Alerts, delivered to a real SMTP server and a real HTTP listener on loopback."""

import email
import email.policy

import numpy as np
import pytest
from aiosmtpd.controller import Controller

from tests.support.processes import free_port
from tests.support.programmes import day, shaped


@pytest.fixture
def mailbox():
    class Box(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    box = Box()
    controller = Controller(box, hostname="127.0.0.1", port=free_port(), server_hostname="localhost")
    box.url = f"mailto://127.0.0.1:{controller.port}?from=cbl@example.com&to=ops@example.com&mode=insecure"
    controller.start()
    yield box
    controller.stop()


def test_a_backfill_sends_one_digest_which_is_retried_and_never_repeated(site, listener, mailbox, monkeypatch):
    kwh = shaped(10, 20)
    kwh[:5, [8, 9, 12]] = kwh[9, 15:, 17] = np.nan
    site.readings(kwh)
    site.events(15, 16, 17)
    site.write("meter/<b>@here.csv", ["meter_id,interval_start,kwh", "m0,never,1"])
    monkeypatch.setenv("HOOK", listener.url)
    site.configure(alerts={"urls": ["env:HOOK", mailbox.url]}, quality={"max_age_days": 3})
    listener.status = 500
    output = site.run(status=1)
    assert "not delivered to alerts.urls entry 1 (env:HOOK)" in output
    assert site.alerts() == ["file_rejected", "day_blocked", "feed_overdue", "payments_held"]
    assert site.marts("select count(delivered_at) from alerts") == [(0,)]

    listener.status = 200
    output += site.run(status=1) + site.run(status=1)
    [posted], [mail] = listener.received, mailbox
    assert site.marts("select count(delivered_at) from alerts") == [(4,)]
    assert "4 alerts" in posted["title"]
    for text in (posted["message"], mail.get_body(("plain",)).get_content()):
        assert "3 days failed the quality checks, for up to 5 meters" in text
        assert f"cbl release {day(8)}" in text
        assert "3 payments held, in 3 events" in text
        assert "<b>" not in text
        assert "@here" not in text
    written = [
        path for folder in ("warehouse", "published") for path in (site.root / folder).rglob("*") if path.is_file()
    ]
    assert listener.secret not in output
    assert not [path for path in written if listener.secret.encode() in path.read_bytes()]


def test_only_a_large_restatement_is_reported_with_its_amount(site):
    kwh = shaped(3)
    kwh[:, 15, 16:20] = 1
    site.configure(alerts={"large_restatement": 3})
    site.readings(kwh)
    site.events(15)
    site.work()
    for meter in range(2):
        assert site.alerts() == []
        site.write(f"meter/{meter}.csv", ["meter_id,interval_start,kwh", f"m{meter},{day(15)} 16:00,6"])
        site.work()
    [message] = site.work().alerts("large_restatement")
    assert "moved 4.00 USD (net -4.00 USD) for 2 meters in 1 event" in message


def test_old_data_loaded_day_by_day_is_overdue_once(site):
    site.configure(quality={"max_age_days": 3})
    for number in range(2):
        site.readings(shaped(1, 2), f"{number}", days=[number])
        site.work()
    assert site.alerts() == ["feed_overdue"]


def test_a_failed_run_is_reported_once_and_shown_by_status(site, listener):
    site.readings(shaped(1))
    site.events(15)
    site.configure(alerts={"urls": [listener.url]})
    site.configure(compute={"dask": f"nonsense://127.0.0.1:{free_port()}"})
    for _ in range(2):
        assert "cannot be reached" in site.run(status=1)
    [posted] = listener.received
    assert "run_failed" in posted["message"]
    assert "Failed    The Dask scheduler" in site.cbl("status").output


def test_a_test_alert(site, listener):
    assert site.cbl("alerts", "--test").status == 2
    site.configure(alerts={"urls": [listener.url]})
    assert site.cbl("alerts", "--test").status == 0
    assert "This is a test" in listener.received[0]["message"]
    site.configure(alerts={"urls": [f"unknown://{listener.secret}", "env:CBL_NOT_SET"]})
    result = site.cbl("alerts", "--test")
    assert (result.status, listener.secret in result.output) == (1, False)
    assert "entry 2 (env:CBL_NOT_SET): the environment variable is not set" in result.output


def test_each_newly_unlisted_meter_is_reported(site):
    site.readings(shaped(3, 1))
    for listed in (["m0", "m1"], ["m1"]):
        site.write("meters.csv", ["meter_id", *listed])
        site.work()
    assert [message.split(": ")[1][:3] for message in site.alerts("meters_unlisted")] == ["m2.", "m0."]
