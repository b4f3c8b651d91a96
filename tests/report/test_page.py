import re
import subprocess
import sys

import pytest

from cbl_assets.report import facts
from cbl_assets.report.facts import read_facts
from cbl_assets.report.templating import about
from tests.support.reports import HOSTILE, Page

SPENDING_TABLES = ("spending", "spending_options")
EVENT_TABLES = (
    "events",
    "settlements",
    "baselines",
    "event_impacts",
    "event_shifts",
    "event_profiles",
    "ledger",
    "gaming_flags",
)
STUDY_SECTIONS = ("methods", "rules", "customers", "responders")
WHAT_IF = "delete from spending; delete from spending_options"
PAID = "method = 'high_4_of_5' and rule = 'standard'"


def study_tables(marts):
    return [row["table_name"] for row in marts.records("from duckdb_columns() where column_name = 'as_of'")]


def test_the_answer_comes_first_and_adds_up(marts):
    marts.edit(
        "update settlements set amount = if(rowid = (select min(rowid) from settlements where amount > 0), 1000, 0)",
        """update spending set paid_amount = 1000, earned_amount = 704, earned_low_amount = 600, conclusive = true,
        earned_high_amount = 810, overpaid_amount = 370, underpaid_amount = 74""",
        "update spending_options set recommended = false, near_best = false",
        f"update spending_options set paid_amount = 1000, overpaid_amount = 370, underpaid_amount = 74 where {PAID}",
        """update spending_options set recommended = true, near_best = true, paid_amount = 400, waiting_amount = 40,
        overpaid_amount = 50, underpaid_amount = 310 where method = 'pooled' and rule = 'net'""",
    )
    assert re.match(
        r"The programme paid 1,000.00 USD to 48 meters for 10 events. They truly earned about 700 USD \(90% range: "
        r"600 USD to 810 USD\). Some of the money bought nothing: about 370 USD, or 37%, was overpaid. .* 74 USD. .*"
        r"pooled with the net rule would have cost 440.00 USD, which is 56% less. It would have overpaid about 50 USD "
        r"in place of 370 USD, and underpaid about 310 USD in place of 74 USD. .* not booked until the period ends.*"
        r'\[baseline\] method = "pooled" \[settlement\] rule = "net"',
        marts.report().text("answer"),
    )


def test_the_terminal_and_the_report_give_one_answer(demo, reported):
    printed, page = (demo / "output.txt").read_text(), Page(reported.folder.report).text("answer")
    [(title, reason)] = re.findall(r"What to change: (.*?)\. (.*)", printed)
    assert f"What to change {title} {reason}" in page
    assert all(line in page for line in printed.split("\n\n")[1].splitlines())
    assert not reported.records("from spending_options where recommended and doubted")


def test_every_figure_has_a_title_and_a_sentence(reported):
    page = Page(reported.folder.report)
    assert page.count("svg") == 2 + 2 + 10 + 8 + 5
    assert page.count("figure") == page.count("figcaption")
    assert not re.search(r"Waiting|simulated|\bNone\b|\bnan\b|[a-z\d]\.[A-Z]", page.text())
    assert all("makes every method look low" in page.text(name) for name in ("methods", "rules", "customers"))


def test_the_demo_says_that_it_is_simulated(demo):
    assert "This data is simulated" in Page(demo / "published" / "report.html").text("top")


def test_event_totals_and_curves_are_those_of_event_impacts(reported):
    impacts = {row["event_id"]: row for row in reported.records("from event_impacts where method = 'high_4_of_5'")}
    found = read_facts(reported.folder.marts)
    assert any(event["held_meters"] for event in found.events)
    for event in found.events:
        impact, curve = impacts[event["event_id"]], found.curves[event["event_id"]]
        assert [event["low_kwh"], event["high_kwh"]] == pytest.approx(
            [impact["reduction_low_kwh"], impact["reduction_high_kwh"]]
        )
        assert [row["clock"] for row in curve] == ["16:00", "17:00", "18:00", "19:00"]
        for name in ("baseline_kwh", "actual_kwh"):
            assert sum(row[name] for row in curve) == pytest.approx(impact[name]) == event[name]


def test_a_large_programme_gets_fewer_curves_and_every_total(marts):
    marts.edit(f"update events set meters = {facts._MOST_CURVE_ROWS // 8}")  # of four intervals each
    found = read_facts(marts.folder.marts)
    assert list(found.curves) == ["E10", "E09"]
    assert sum(event["low_kwh"] is not None for event in found.events) == 10


def test_auto_counts_each_meter_once_by_the_method_that_paid_it(marts):
    marts.edit(
        "update events set method = 'auto'",
        "update studies set paid_method = 'auto'",
        """update settlements as s set method = 'pooled', baseline_kwh = (select sum(baseline_kwh) from baselines as b
        where (b.event_id, b.meter_id, b.method) = (s.event_id, s.meter_id, 'pooled')) where meter_id like '%1'""",
    )
    rows = marts.records("from settlements where status <> 'held'")
    curve = read_facts(marts.folder.marts).curves["E10"]
    assert sum(row["baseline_kwh"] for row in curve) == pytest.approx(
        sum(row["baseline_kwh"] for row in rows if row["event_id"] == "E10")
    )


def test_no_readings(marts):
    tables = [row["name"] for row in marts.records("show tables") if row["name"] != "programme"]
    page = marts.empty(*tables).edit("update programme set first_day = null, last_finished_day = null").report()
    assert page.count("svg") == 0
    assert all("Waiting for a finished day of readings" in page.text(name) for name in ("answer", *STUDY_SECTIONS))
    assert "Waiting for readings" in page.text("quality")


def test_study_off(marts):
    page = marts.empty(*study_tables(marts)).report()
    assert all("Waiting for a study" in page.text(name) for name in ("answer", *STUDY_SECTIONS))
    assert "Waiting" not in page.text("events")


def test_a_study_without_proxy_days(marts):
    page = marts.empty(*set(study_tables(marts)) - {"studies"}).report()
    assert all("Waiting for more history" in page.text(name) for name in ("answer", "methods", "rules", "customers"))


def test_no_events(marts):
    marts.empty(*EVENT_TABLES, *SPENDING_TABLES, "responders", "responders_by_entropy")
    page = marts.edit("update studies set load_impact_source = 'assumed', selector = 'listed'").report()
    assert "Waiting for an event" in page.text("events")
    assert "Waiting for a study that has seen measured events" in page.text("responders")
    assert re.search(r"Waiting for a first payment.* in a what-if test.* response is assumed", page.text("answer"))
    assert "look low" not in page.text()


@pytest.mark.parametrize(
    ("edit", "section", "words"),
    [
        (
            "update settlements set status = 'held', amount = null, reason = 'no_weather: found 0'",
            "answer",
            "Paid 0.00 USD Every payment is held.* the temperatures needed",
        ),
        ("update settlements set status = 'provisional' where status = 'settled'", "answer", "Owed so far.* about "),
        ("update settlements set status = 'provisional' where event_id = 'E01'", "answer", "Paid .* A further "),
        ("insert into capacity_settlements (amount) values (1)", "answer", "10 events, besides its capacity payments"),
        ("""update events set settings = '{"settlement": {"curve": [[0, 0]]}}'""", "answer", "the performance curve"),
        ("update spending set paid_amount = 5", "answer", "The estimates are of the 5.00 USD paid"),
        ("update spending set overpaid_amount = 0.97 * paid_amount", "answer", "Nearly all the money bought nothing"),
        ("update spending set overpaid_amount = 0.1 * paid_amount", "answer", "Little of the money bought nothing"),
        (
            "update spending set conclusive = false, note = 'Few.'",
            "answer",
            "cannot tell what that bought: anything from",
        ),
        (
            "update spending set conclusive = false, note = 'Few.', earned_amount = null;"
            "update spending_options set recommended = false, overpaid_amount = null, underpaid_amount = null",
            "answer",
            "cannot tell what that bought. Few. .* None to recommend",
        ),
        ("update spending_options set recommended = false", "answer", "Keep what you use Nothing tested is clearly"),
        ("update spending_options set recommended = false, near_best = false", "answer", "None to recommend"),
        ("update spending_options set doubted = method = 'pooled'", "events", "pooled doubt it"),
        ("update event_shifts set before_kwh = 200", "answer", "rises before the events, by 2,000 kWh.* overpays here"),
        (WHAT_IF, "answer", "Waiting for a study that has seen these events"),
        (f"{WHAT_IF}; update studies set evaluate_days = 2", "answer", "Wait for more evidence.* 2 evaluation days"),
        ("update studies set load_impact_source = 'assumed'", "rules", r"% \(assumed\)"),
        ("update programme set last_finished_day = last_finished_day + 90", "answer", "The study is old"),
        (
            f"{WHAT_IF}; update free_riders set paid_over_earned = 3",
            "answer",
            "No method and rule pays the right customers",
        ),
        (f"{WHAT_IF}; update free_riders set earned_received_share = 0.1", "answer", "None to recommend"),
        (
            f"{WHAT_IF}; update free_riders set paid_over_earned = 1, earned_received_share = 1 where {PAID}",
            "answer",
            "Keep what",
        ),
        (
            "update accuracy set nmae = null, relative_bias = null, opi_kwh = null where method like 'reg%'",
            "methods",
            "Not scored: regression_cdh, regression_towt. Waiting for weather",
        ),
        (
            "update event_impacts set reduction_low_kwh = null, reduction_high_kwh = null",
            "events",
            "too few earlier days to give an interval for 10",
        ),
        ("update events set starts_at = null, ends_at = null, status = 'closed'", "events", "E10.*closed"),
        (
            "update data_quality set verdict = 'blocked', outcome = 'failed' where day = '2025-06-02'",
            "quality",
            "2 Jun 2025, blocked",
        ),
    ],
)
def test_the_report_says_where_it_stands(marts, edit, section, words):
    assert re.search(words, marts.edit(edit).report().text(section))


def test_one_meter(marts):
    tables = ("settlements", "baselines", "responders")
    marts.edit(*(f"delete from {table} where meter_id <> (select min(meter_id) from settlements)" for table in tables))
    marts.edit("update free_riders set meters = 1", "delete from responders_by_entropy where entropy_percentile > 10")
    page = marts.empty("cluster_summary", "group_accuracy", *SPENDING_TABLES).report()
    assert all(re.search("evidence is thin.* 1 participant,", page.text(name)) for name in ("answer", "responders"))


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(hostile):
    page = hostile.report()
    assert page.count("script") == page.count("img") == 0
    assert f"E10{HOSTILE}" in page.text("events")
    assert page.text("methods").count("$\\frac{$<b>電") == 2  # in the chart and in the table


def test_an_ordinary_day_does_not_import_matplotlib(marts):
    marts.edit("update programme set last_finished_day = last_finished_day + 1")
    script = (
        "import sys, pathlib; from cbl_assets.report.page import Folder, write_report;"
        "write_report(Folder(pathlib.Path(sys.argv[1]))); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, marts.folder.root], check=False).returncode == 0


def test_cached_charts_follow_the_data_and_a_broken_cache_is_rebuilt(marts):
    marts.edit("update baselines set actual_kwh = 2 * actual_kwh where event_id = 'E10'").report()
    from_cache = marts.folder.report.read_text("utf-8")
    (marts.folder.warehouse / "report_charts.json").write_text('{"cut off')
    marts.report()
    assert marts.folder.report.read_text("utf-8") == from_cache


@pytest.mark.parametrize(
    ("amount", "currency", "words"),
    [
        (2_345_678, "GBP", "2,300,000 GBP"),
        (7.14, "USD", "7.10 USD"),
        (0.004, "USD", "0.00 USD"),
        (7.14, "JPY", "7 JPY"),
    ],
)
def test_estimates_have_two_figures(amount, currency, words):
    assert about(amount, currency) == words
