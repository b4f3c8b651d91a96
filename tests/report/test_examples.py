"""Each example against a plain loop over the marts' rows."""

from collections import Counter, defaultdict
from decimal import Decimal

import pytest

from cbl_assets.core.folder import bundled

EXAMPLES = sorted((bundled("sql") / "examples").glob("*.sql"))
STUDY_TABLES = ("studies", "accuracy", "free_riders", "responders", "meter_free_riding", "group_accuracy")
SPENDING_TABLES = ("spending", "spending_options")


def totals(rows, key, value="amount"):
    sums = defaultdict(int)
    for row in rows:
        sums[row[key]] += row[value] or 0
    return dict(sums)


def plant(marts, *pairs):
    """Make the study these pairs alone: method, rule, paid over earned, share received, OPI, coverage, comparable."""
    statements = []
    for method, rule, paid, received, opi, coverage, comparable in pairs:
        statements += [
            f"""insert into free_riders by name select as_of, '{method}' as method, '{rule}' as rule, {paid} as
            paid_over_earned, {received} as earned_received_share, {comparable} as comparable from studies""",
            f"""insert into accuracy by name select as_of, '{method}' as method, 'all' as segment, {opi} as opi_kwh,
            {coverage} as coverage from studies""",
        ]
    return marts.empty("free_riders", "accuracy", *SPENDING_TABLES).edit(*statements).example("which_method_and_rule")


def test_every_example_states_its_question_and_runs_on_empty_marts(marts):
    marts.empty(*(row["name"] for row in marts.records("show tables")))
    assert len(EXAMPLES) > 10
    for path in EXAMPLES:
        question = path.read_text("utf-8").partition("\n")[0]
        assert question.startswith("-- ") and "?" in question
        assert marts.example(path.stem) == []


def test_earlier_studies_change_no_answer(marts):
    before = [marts.example(path.stem) for path in EXAMPLES]
    marts.edit(
        *(f"insert into {t} select * replace (as_of - 31 as as_of) from {t}" for t in STUDY_TABLES + SPENDING_TABLES)
    )
    assert [marts.example(path.stem) for path in EXAMPLES] == before


def test_the_ranking_passes_over_pairs_that_only_look_good(marts):
    ranking = plant(
        marts,
        ("stingy", "verified", 0.1, 0.1, 0.1, 1, True),  # misplaces 0.9, less than the two sound pairs
        ("picky", "net", 1, 1, 0.1, 0.6, True),
        ("apart", "net", 1, 1, 0.1, 1, False),
        ("lavish", "standard", 3, 1, 0.1, 1, True),  # 2.0
        ("fair", "net", 1.6, 0.8, 0.2, 1, True),  # 0.8 over and 0.2 under
    )
    assert [(row["method"], row["misplaced"], row["near_best"]) for row in ranking[:2]] == [
        ("fair", 1.0, True),
        ("lavish", 2.0, False),
    ]
    assert all(row["objection"] and not row["near_best"] for row in ranking[2:])


def test_a_near_tie_goes_to_the_more_accurate_method(marts):
    ranking = plant(
        marts,
        ("lucky", "net", 1.00, 0.8, 0.3, 1, True),
        ("accurate", "net", 1.04, 0.8, 0.2, 1, True),
        ("too_far", "net", 1.06, 0.8, 0.1, 1, True),
    )
    assert [row["method"] for row in ranking] == ["accurate", "lucky", "too_far"]


def test_with_real_events_the_ranking_is_theirs(reported):
    paid = float(sum(row["amount"] for row in reported.records("from ledger")))
    ranking, options = reported.example("which_method_and_rule"), reported.records("from spending_options")
    assert [(row["method"], row["rule"], row["estimated_cost"]) for row in ranking if row["in_use"]] == [
        ("high_4_of_5", "standard", paid)
    ]
    assert [(row["method"], row["rule"], row["recommended"], row["estimated_cost"]) for row in ranking] == [
        (row["method"], row["rule"], row["recommended"], float(row["paid_amount"])) for row in options
    ]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_first_line_is_whole_since_the_list_of_examples_shows_only_that(example):
    assert example.read_text().splitlines()[0].endswith(("?", ".", ")"))


def test_no_cost_is_made_up_from_the_what_if_test(marts):
    ranking = marts.empty(*SPENDING_TABLES).example("which_method_and_rule")
    assert {(row["basis"], row["estimated_cost"]) for row in ranking} == {("what-if test", None)}


def test_payments_by_event_segment_and_meter(reported):
    ledger = reported.records("from ledger inner join meters using (meter_id)")
    assert totals(reported.example("payments_by_event"), "event_id") == totals(ledger, "event_id")
    assert totals(reported.example("payments_by_segment"), "segment", "settled_amount") == totals(ledger, "segment")
    impacts = reported.records("from event_impacts where method = 'high_4_of_5'")
    assert totals(reported.example("payments_by_event"), "event_id", "reduction_high_kwh") == pytest.approx(
        totals(impacts, "event_id", "reduction_high_kwh"), abs=0.051
    )
    by_meter, history = totals(ledger, "meter_id"), reported.example("meter_history")
    best = max(by_meter, key=by_meter.get)
    assert totals(history, "meter_id") == totals(history, "meter_id", "booked_amount") == {best: by_meter[best]}


def test_held_payments(marts):
    marts.edit("update settlements set status = 'held', reason = 'day_blocked: a: b' where event_id = 'E01'")
    held = [row["reason"].split(":")[0] for row in marts.records("from settlements") if row["status"] == "held"]
    assert Counter(row["cause"] for row in marts.example("held_payments")) == Counter(held)


def test_restatements_and_unbilled_entries(marts):
    marts.edit(
        "update ledger set batch = 1",
        """insert into ledger (entry_id, event_id, meter_id, amount, reason, recorded_at)
        select (select max(entry_id) from ledger) + n, 'E02', 'm' || n, amount, 'event edited',
        now() from (values (1, 1.25), (2, -0.5)) as t (n, amount)""",
    )
    [restated] = marts.example("restatements")
    assert list(restated.values())[1:] == ["E02", "event edited", 2, Decimal("1.25"), Decimal("-0.5"), Decimal("0.75")]
    assert marts.example("unbilled_entries") == [
        {"event_id": "E02", "entries": 2, "meters": 2, "amount": Decimal("0.75")}
    ]


def test_targets_and_free_riders(reported):
    responders, paid = reported.records("from responders"), totals(reported.records("from ledger"), "meter_id")
    by_reduction = sorted(responders, key=lambda row: -row["expected_reduction_kwh"])
    assert [row["meter_id"] for row in reported.example("whom_to_target")] == [row["meter_id"] for row in by_reduction]
    unproven = {row["meter_id"]: paid[row["meter_id"]] for row in responders if row["p_value"] >= 0.1}
    assert unproven and totals(reported.example("likely_free_riders"), "meter_id") == unproven


def test_two_gaming_signals_on_one_payment_count_once(marts):
    marts.empty("gaming_flags").edit(
        """insert into gaming_flags (meter_id, event_id, signal, score, amount_at_stake) values
        ('a', 'E1', 'reference_days', 5, 2), ('a', 'E1', 'adjustment_window', 6, 3),
        ('a', 'E2', 'reference_days', 7, 1)"""
    )
    [row] = marts.example("gaming")
    assert list(row.values()) == ["a", 2, 4, 7, ["adjustment_window", "reference_days"], ["E1", "E2"]]


def test_failed_checks(marts):
    marts.edit(
        "update data_quality set outcome = 'passed'",
        "update data_quality set outcome = 'failed' where day = '2025-06-02' and check_name = 'total_load'",
        "update data_quality set outcome = 'crashed' where day = '2025-06-03' and check_name = 'completeness'",
        "update data_quality set outcome = 'pending' where day = '2025-06-04'",
    )
    assert [row["check_name"] for row in marts.example("failed_checks")] == ["completeness", "total_load"]


def test_whose_baseline_to_trust(reported):
    scores, found = (
        reported.records("from accuracy where nmae is not null"),
        reported.example("whose_baseline_to_trust"),
    )
    assert {row["segment"] for row in found} == {row["segment"] for row in scores}
    for row in found:
        own = {score["method"]: score for score in scores if score["segment"] == row["segment"]}
        assert row["best_method"] == min(own, key=lambda method: own[method]["opi_kwh"])
        assert row["paid_nmae"] == pytest.approx(own["high_4_of_5"]["nmae"], abs=0.0005)


def test_do_groups_help(reported):
    def key(row):
        return row["method"], row["grouping"], row["group_size"]

    errors = {key(row): row["mae_kwh"] for row in reported.records("from group_accuracy")}
    assert errors and {key(row): row["error_removed_share"] for row in reported.example("do_groups_help")} == (
        pytest.approx({name: 1 - error / errors[*name[:2], 1] for name, error in errors.items()}, abs=0.0005)
    )
