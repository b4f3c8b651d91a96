"""An event is what happened, whatever the events file calls it, and a file that may be cut off takes nothing back."""

import pytest

from tests.support.programmes import day, shaped

HEADER = "event_id,start,end,kind,status"


def row(event_id, number, hours=(16, 20), kind="", status=""):
    return f"{event_id},{day(number)} {hours[0]}:00,{day(number)} {hours[1]}:00,{kind},{status}"


def listing(site, *rows):
    site.write("events.csv", [HEADER, *rows])
    return site.work()


def booked(site):
    return dict(site.stored("select event_id, sum(amount)::double from ledger group by all having sum(amount) <> 0"))


def held(site):
    return "".join(error for (error,) in site.stored("select error from feed_files where error is not null"))


@pytest.fixture
def settled(site):
    """Two meters cut 4 kWh on days 10, 15, 17 and 56: 4.00 for each day that is listed."""
    kwh = shaped(2, 58)
    kwh[:, [10, 15, 17, 56], 16:20] = 1
    site.readings(kwh)
    assert booked(listing(site, row("E1", 15), row("E2", 17))) == {"E1": 4, "E2": 4}
    return site


def test_renumbering_books_only_the_new_event(settled):
    listing(settled, row("E1", 10), row("E2", 15), row("E3", 17))
    assert {entry[0] for entry in settled.ledger()[4:]} == {f"E1@{day(10)}"}
    assert booked(settled) == {"E1": 4, "E2": 4, f"E1@{day(10)}": 4}
    assert "E3 is booked as E2" in settled.alerts("events_renamed")[0]
    assert str(day(17)) in settled.cbl("explain", "--meter", "m0", "--event", "E3").output


def test_renumbering_across_a_closing_pays_nothing_twice(settled):
    assert settled.cbl("close", day(16)).status == 0
    listing(settled, row("E1", 10), row("E2", 15), row("E3", 17))
    assert len(settled.ledger()) == 4


def test_an_id_used_again_next_season_leaves_the_old_events_alone(site):
    kwh = shaped(1, 200)
    kwh[:, [15, 17, 198], 16:20] = 1
    site.readings(kwh)
    listing(site, row("E1", 15), row("E2", 17))
    expected = {"E1": 2, "E2": 2, f"E1@{day(198)}": 2}
    assert booked(listing(site, row("E1", 198))) == expected
    assert booked(listing(site, row("E1", 198), row("E2", 205))) == expected
    assert len(site.ledger()) == 3
    assert booked(listing(site, row("E2", 17, status="cancelled"), row("E1", 198))) == {"E1": 2, f"E1@{day(198)}": 2}


@pytest.mark.parametrize(
    ("rows", "cause", "released"),
    [
        ((), "leaves out 2 events", {}),
        ((row("X", 56),), "leaves out 2 events", {"X": 4}),
        ((row("E1", 15), row("E2", 56)), "keep the old row too", {"E1": 4, "E2": 4}),
        ((row("E1", 15), row("E2", 60)), "keep the old row too", {"E1": 4}),
        ((row("E1", 15, (18, 22)), row("E2", 17, (18, 22))), "changes the hours", {"E1": 2, "E2": 2}),
    ],
)
def test_a_doubtful_file_is_held_until_it_is_released(settled, rows, cause, released):
    assert cause in held(listing(settled, *rows))
    assert len(settled.ledger()) == 4
    assert "rejected or held" in settled.cbl("close", day(20)).output
    assert settled.cbl("release", "--file", "events.csv", "--why", "It is right").status == 0
    assert booked(settled.work()) == released


def test_an_event_that_comes_back_keeps_its_terms(settled):
    assert booked(listing(settled, row("E1", 15))) == {"E1": 4}
    settled.configure(settlement={"price_per_kwh": 2})
    assert booked(listing(settled, row("E1", 15), row("again", 17), row("E3", 56))) == {"E1": 4, "E2": 4, "E3": 16}


def test_cancelled_events_are_taken_back_without_a_hold(settled):
    listing(settled, row("E1", 15, status="Cancelled"), row("E2", 17, status="cancelled"), row("E2", 56))
    assert (booked(settled), held(settled)) == ({f"E2@{day(56)}": 4}, "")
    settled.run()
    assert settled.marts("select listed_id, status from events") == [
        ("E1", "cancelled"),
        ("E2", "cancelled"),
        ("E2", "settled"),
    ]


def test_an_outage_holds_the_payments_that_it_overlaps(settled):
    events = row("E1", 15), row("E2", 17)
    listing(settled, *events, row("X", 15, (19, 21), "outage"), row("Y", 17, (20, 21), "outage"))
    assert (set(settled.amounts("E1").values()), booked(settled)) == ({"outage"}, {"E2": 4})
    assert booked(listing(settled, *events, row("Y", 17, (20, 21), "outage"))) == {"E1": 4, "E2": 4}
