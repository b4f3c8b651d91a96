import json
import pickle

import pytest

from cbl_assets.baselines.registry import DEFAULT_STUDY, NAMES, resolve, source_of
from cbl_assets.core.errors import UsageError
from tests.support.baselines import variant


@pytest.mark.parametrize("name", NAMES)
def test_printed_settings_rebuild_the_method(name):
    method = resolve(name)
    assert type(method)(**json.loads(method.model_dump_json())) == method == pickle.loads(pickle.dumps(method))
    assert variant(name) == method
    assert source_of(name)


def test_the_default_study_is_among_the_names():
    assert set(DEFAULT_STUDY) < set(NAMES)


def test_any_numbers_make_a_name():
    method = resolve("low_7_of_23")
    assert (method.select, method.x, method.y) == ("low", 7, 23)


def test_variants_build_on_variants_and_merge_tables():
    variants = {
        "first": {"base": "pjm", "non_working": {"y": 4}},
        "second": {"base": "first", "lookback_days": 60, "non_working": {"x": 3}},
    }
    rule = resolve("second", variants).rule(working=False)
    assert (rule.x, rule.y, rule.day_types, rule.lookback_days) == (3, 4, "saturday_sunday", 60)
    assert source_of("second", variants).startswith("your variant of pjm (modelled on PJM")


def test_needs_follow_the_settings():
    assert variant("regression_cdh", degree_hours="none").needs == ()
    assert variant("pjm", non_working={"rank_by": "temperature"}).needs == ("weather",)


@pytest.mark.parametrize(
    ("name", "variants", "message"),
    [
        ("casio", {}, "'casio' is not a method. Did you mean caiso?"),
        ("high_6_of_5", {}, "high_6_of_5: x (6) should be at most y (5)."),
        ("last_0", {}, "last_0.y: should be"),
        ("auto", {}, "can only be baseline.method"),
        ("pjm", {"pjm": {"base": "caiso"}}, "methods.pjm: that name is built in"),
        ("last_3", {"last_3": {"base": "caiso"}}, "methods.last_3: that name is built in"),
        ("auto", {"auto": {"base": "caiso"}}, "methods.auto: that name is built in"),
        ("a", {"a": {}}, "methods.a.base is required"),
        ("a", {"a": {"base": "nyso"}}, "methods.a.base: 'nyso' is not a method. Did you mean nyiso?"),
        ("a", {"a": {"base": "auto"}}, 'methods.a.base: "auto" chooses'),
        ("a", {"a": {"base": "b"}, "b": {"base": "a"}}, "methods.b.base: the bases form a circle (a -> b -> a)"),
    ],
)
def test_bad_names(name, variants, message):
    with pytest.raises(UsageError) as raised:
        resolve(name, variants)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        ("pjm", {"lookback": 9}, "methods.mine.lookback is not a setting. Did you mean methods.mine.lookback_days?"),
        ("pjm", {"non_working": {"weight": [1]}}, "Did you mean methods.mine.non_working.weights?"),
        ("pjm", {"non_working": {"x": 9}}, "methods.mine: on non-working days x (9) should be at most y (3)"),
        ("pjm", {"x": "most"}, 'methods.mine.x: should be a whole number from 1 to 1100, or "all".'),
        ("pjm", {"x": True}, "methods.mine.x: "),
        ("pjm", {"min_days": 6}, "min_days (6) should be at most y (5)"),
        ("pjm", {"lookback_days": 3}, "lookback_days (3) cannot hold the 4 days needed"),
        ("pjm", {"adjustment_end_hours": 4}, "adjustment_start_hours (4) should be more than"),
        ("caiso", {"adjustment_max": 0.2}, 'methods.mine.adjustment_max: should be 1 or more, or "none".'),
        ("kpx", {"x": 5}, "weights should have 5 numbers"),
        ("mid_4_of_6", {"rank_by": "temperature"}, 'select should be "high"'),
        ("last_10", {"adjustment_max": 1.2}, "methods.mine.adjustment_max has no effect without an adjustment"),
        ("last_10", {"rank_by": "day"}, "methods.mine.rank_by has no effect"),
        ("caiso", {"non_working": {"low_use_of": "peak"}}, "methods.mine.non_working.low_use_of has no effect"),
        ("regression_cdh", {"degree_hours": "none", "cooling_base_c": 20}, "cooling_base_c has no effect"),
        ("regression_towt", {"knots_c": [20, 10]}, "methods.mine.knots_c: should rise"),
        ("exp_smoothing", {"alpha": 1}, "methods.mine.alpha: should be less than 1"),
        ("control_group", {"max_days": 3}, "methods.mine: min_days (4) should be at most max_days (3)"),
    ],
)
def test_bad_settings_are_named(base, changes, message):
    with pytest.raises(UsageError) as raised:
        variant(base, **changes)
    assert message in str(raised.value)
