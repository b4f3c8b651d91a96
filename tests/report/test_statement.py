import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

import cbl_assets
from cbl_assets.baselines.refusals import Refusal
from cbl_assets.core.flags import DOUBTS
from cbl_assets.quality.payment_checks import PAYMENT_CHECKS
from cbl_assets.report.holds import HOLDS
from cbl_assets.report.statement import write_statement
from tests.support.reports import HOSTILE, Page, story

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def statement(tmp_path):
    def write(**changes):
        write_statement(story(**changes), tmp_path / "statement.html")
        return Page(tmp_path / "statement.html")

    return write


def test_a_settled_payment(statement):
    page = statement()
    assert "you used 4.00 kWh less than usual. Your payment is 2.00 GBP." in page.text()
    assert "Days used: 14 Jul (6.00 kWh). Days left out: 13 Jul (a Sunday)." in page.text()
    assert "Meter 007" in page.text() and page.count("svg") == 2


def test_no_payment_for_using_more(statement):
    text = statement(actual_kwh=7.5, amount=Decimal(0), entries=()).text()
    assert "1.50 kWh more than usual. There is no payment" in text


def test_a_provisional_payment_is_not_final_and_tuning_is_left_out(statement):
    tuning, notes = "auto chose pooled, by the lowest OPI.", ("The period ends on 2025-12-31.",)
    text = statement(status="provisional", entries=(), notes=notes, tuning=tuning).text()
    assert "so far is 2.00 GBP. It is not final" in text
    assert notes[0] in text and "OPI" not in text


@pytest.mark.parametrize("known", [{}, {"actual_kwh": None}, {"actual_kwh": None, "baseline_kwh": None}])
def test_a_held_payment_has_no_codes_or_commands(statement, known):
    intervals = tuple(replace(interval, **known) for interval in story().intervals)
    reason = "dead_meter: zeros all day; review it, then see `cbl release --meter`"
    page = statement(status="held", reason=reason, amount=None, arithmetic=(), entries=(), intervals=intervals, **known)
    assert "on hold because the meter read zero all day" in page.text()
    assert not re.search(r"cbl|_|GBP|None|nan", page.text())
    assert page.count("svg") == (0 if len(known) == 2 else 2)


def test_every_hold_has_plain_words():
    package = Path(cbl_assets.__file__).parent
    paths = [
        *package.glob("pipeline/events/*.py"),
        package / "pipeline/capacity.py",
        *package.glob("warehouse/payments/*.py"),
    ]
    source = "".join(path.read_text("utf-8") for path in paths)
    written = set(re.findall(r"""["']([a-z]+_\w+|outage): """, source)) | set(re.findall(r'"(\w+_readings)"', source))
    refusals = {refusal.name.lower() for refusal in Refusal if refusal}
    assert set(HOLDS) == written | refusals | set(PAYMENT_CHECKS) | {f"{flag.name.lower()}_meter" for flag in DOUBTS}


def test_a_long_account_is_shortened_and_still_adds_up(statement):
    [first] = story().entries
    corrections = [replace(first, amount=Decimal("-0.10"), reason="late or corrected readings")] * 7
    text = statement(amount=Decimal("1.30"), entries=(first, *corrections)).text()
    assert re.search(r"3 entries\s*1.80 GBP(.*?corrected meter readings.*?-0.10 GBP){5}\s*Total\s*1.30 GBP", text)


def test_ids_stay_text(statement):
    page = statement(meter_id=HOSTILE, event_id=HOSTILE, notes=(HOSTILE,))
    assert page.text().count(HOSTILE) == 3 and page.count("script") == page.count("img") == 0
