"""Every alert reaches every channel, whatever the channel's limit, and only what was sent is marked."""

import apprise
import pytest
from apprise.plugins import pagerduty
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.alerts.delivery import deliver
from cbl_assets.alerts.digests import first_digest, plain
from cbl_assets.core.programme import Programme
from cbl_assets.warehouse.alerts import store_alert
from cbl_assets.warehouse.database import open_warehouse


def send(site, url, messages=()):
    """Returns the number left undelivered."""
    site.configure(alerts={"urls": [url]})
    programme = Programme.at(site.root)
    with open_warehouse(programme.folder) as warehouse:
        for message in messages:
            store_alert(warehouse, "code", "error", message, [message])
        return deliver(programme, warehouse)


def numbered(count, words=20):
    return [f"Alert {number:02d}: {'word ' * words}end {number:02d}." for number in range(count)]


def test_many_alerts_are_all_sent_and_all_listed(site, listener):
    messages = numbered(45)
    assert send(site, listener.url, messages) == 0
    [posted], listed = listener.received, " ".join(site.cbl("alerts").output.split())
    assert "45 alerts" in posted["title"]
    assert all(message in posted["message"] and message in listed for message in messages)
    assert site.cbl("alerts", "--last", 2).output.count("Alert ") == 2


def test_pagerduty_gets_everything_within_its_limit_at_the_first_attempt(site, listener, monkeypatch):
    url, loopback = "pagerduty://integration@key", f"http://127.0.0.1:{listener.server_port}/"
    assert type(apprise.Apprise.instantiate(url)) is pagerduty.NotifyPagerDuty
    monkeypatch.setattr(pagerduty, "PAGERDUTY_API_LOOKUP", dict.fromkeys(pagerduty.PAGERDUTY_API_LOOKUP, loopback))
    monkeypatch.setattr(pagerduty.NotifyPagerDuty, "request_rate_per_sec", 0)
    listener.takes = lambda body: len(body["payload"]["summary"]) <= 1024
    messages = [*numbered(12), f"Long: {'größer ' * 400}done."]
    assert send(site, url, messages) == 0
    received = " ".join(body["payload"]["summary"] for body in listener.received)
    assert all(message in received for message in messages[:-1])
    assert (received.count("größer"), "done." in received, listener.refused) == (400, True, 0)


@pytest.mark.parametrize("limit", [1024, 250])
def test_a_limit_that_apprise_does_not_know_is_found(site, listener, limit):
    listener.takes = lambda body: len(body["message"]) <= limit
    assert send(site, listener.url, numbered(9, words=60)) == 0
    received = " ".join(body["message"] for body in listener.received)
    assert (received.count("word"), received.count("Alert ")) == (9 * 60, 9)


def test_a_refused_alert_keeps_no_other_waiting_and_only_it_is_sent_again(site, listener):
    listener.takes = lambda body: "Alert 03" not in body["message"]
    assert send(site, listener.url, numbered(6, words=2)) == 1
    assert site.stored("select alert_id from alerts where delivered_at is null") == [(4,)]
    listener.takes = lambda body: True
    assert send(site, listener.url) == 0
    assert " ".join(body["message"] for body in listener.received).count("Alert ") == 6


def test_a_channel_that_is_down_is_not_tried_for_every_alert(site, listener):
    listener.status = 500
    assert send(site, listener.url, numbered(45)) == 45
    assert listener.refused <= 6


def test_advice_survives_and_ids_stay_text():
    advice = 'Add [[feeds.files]] with words.import = ["In"], or `cbl release 2024-04-01 --meter a@b`.'
    assert plain(advice) == advice
    assert plain("[x](http://a) <!here> @bob a@everyone") == "[x]（http://a) ‹!here› ＠bob a＠everyone"


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.text("ab é€`", min_size=1, max_size=60), min_size=1, max_size=5), st.integers(60, 200))
def test_a_digest_fits_and_loses_nothing(texts, room):
    digest = first_digest(texts, room, "\n\n")
    assert all(len(part.encode()) <= room for part in digest.parts)
    assert "".join("".join(digest.parts).replace("...", "").split()) == "".join("".join(texts[: digest.alerts]).split())
