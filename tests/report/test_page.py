import re
import subprocess
import sys

import pytest

from cbl_assets.report import facts
from cbl_assets.report.facts import read_facts
from cbl_assets.report.templating import about
from tests.support.reports import HOSTILE, Page

EVENT_TABLES = ("events", "settlements", "baselines", "event_impacts", "ledger", "gaming_flags")
STUDY_SECTIONS = ("methods", "rules", "customers", "responders")
PAID = "method = 'high_4_of_5' and rule = 'standard'"


def study_tables(marts):
    return [row["table_name"] for row in marts.records("from duckdb_columns() where column_name = 'as_of'")]


def test_the_answer_comes_first_and_adds_up(marts):
    marts.edit(
        "update settlements set amount = if(rowid = (select min(rowid) from settlements where amount > 0), 1000, 0)",
        "update free_riders set paid_over_earned = 4, earned_received_share = 0.9",
        f"update free_riders set paid_for_nothing_share = 0.37, paid_over_earned = 2.5 where {PAID}",
        "update free_riders set paid_over_earned = 1.1, earned_received_share = 0.8 "
        "where method = 'pooled' and rule = 'net'",
    )
    assert re.match(
        r"Paid 1,000.00 USD .* Probably bought nothing about 370 USD or 37%, .* 2.5 times what is earned. "
        r"Would do better pooled, net would have cost roughly 440 USD, which is 56% less. "
        r"Those who respond would get 80% of what they earn, against 90% now.",
        marts.report().text("answer"),
    )


def test_every_figure_has_a_title_and_a_sentence(reported):
    page = Page(reported.folder.report)
    assert page.count("svg") == 2 + 10 + 8
    assert page.count("figure") == page.count("figcaption")
    assert not re.search(r"Waiting|simulated|\bNone\b|\bnan\b|[a-z\d]\.[A-Z]", page.text())
    assert all("makes every method look low" in page.text(name) for name in ("answer", "methods", "rules", "customers"))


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
    share = {
        row["method"]: row["paid_for_nothing_share"]
        for row in marts.records("from free_riders where rule = 'standard'")
    }
    curve = read_facts(marts.folder.marts).curves["E10"]
    assert sum(row["baseline_kwh"] for row in curve) == pytest.approx(
        sum(row["baseline_kwh"] for row in rows if row["event_id"] == "E10")
    )
    answer = marts.report().text("answer")
    assert f"about {about(sum(float(row['amount']) * share[row['method']] for row in rows), 'USD')}" in answer
    assert "The method in use is auto" in answer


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
    marts.empty(*EVENT_TABLES, "responders", "responders_by_entropy")
    page = marts.edit("update studies set load_impact_source = 'assumed', selector = 'listed'").report()
    assert "Waiting for an event" in page.text("events")
    assert "Waiting for a study that has seen measured events" in page.text("responders")
    assert re.search(r"Waiting for a first payment.* per 1.00 earned, against .* is assumed", page.text("answer"))
    assert "look low" not in page.text()


@pytest.mark.parametrize(
    ("edit", "section", "words"),
    [
        (
            "update settlements set status = 'held', amount = null, reason = 'no_weather: found 0'",
            "answer",
            "Paid 0.00 USD Every payment is held.* the temperatures needed",
        ),
        ("update settlements set status = 'provisional' where status = 'settled'", "answer", "^Owed so far.* about "),
        ("update settlements set status = 'provisional' where event_id = 'E01'", "answer", "^Paid .* A further "),
        ("update settlements set method = 'old' where event_id = 'E01'", "answer", "by methods that the study tried"),
        ("update settlements set method = 'old'", "answer", "Waiting for a study of the method and rule"),
        ("update studies set evaluate_days = 2", "answer", "on thin evidence.* 2 test days.* Wait for more evidence"),
        ("update studies set load_impact_source = 'assumed'", "rules", r"% \(assumed\)"),
        ("update programme set last_finished_day = last_finished_day + 90", "answer", "The study is old"),
        ("update free_riders set paid_over_earned = 3", "answer", "on thin evidence.* a cut of this size is small"),
        ("update free_riders set earned_received_share = 0.1", "answer", "None to recommend"),
        (f"update free_riders set paid_over_earned = 1, earned_received_share = 1 where {PAID}", "answer", "Keep what"),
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
    page = marts.empty("cluster_summary", "group_accuracy").report()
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
