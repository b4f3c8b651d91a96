"""Methods by name: the built-in ones, and users' variants of them."""

import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

from cbl_assets.baselines.day_matching.engine import DayMatching
from cbl_assets.baselines.day_matching.presets import FIRST_EDITION, PRESETS
from cbl_assets.baselines.method import Method
from cbl_assets.core.errors import UsageError
from cbl_assets.core.frozen import parse, suggestion
from cbl_assets.core.settings import STATED_METHODS

Variants = Mapping[str, Mapping[str, Any]]

# Modules are imported on first use, so that a run pays only for the methods it has.
_FITTED = {
    "exp_smoothing": "smoothing.ExpSmoothing",
    "regression_cdh": "regression_cdh.RegressionCdh",
    "regression_towt": "regression_towt.RegressionTowt",
    "control_group": "control_group.ControlGroup",
    "pattern_cluster": "pattern_cluster.method.PatternCluster",
    "som": "som.method.Som",
    "ols": "learners.methods.Ols",
    "lasso": "learners.methods.Lasso",
    "ridge": "learners.methods.Ridge",
    "knn": "learners.methods.Knn",
    "svr": "learners.methods.Svr",
    "tree": "learners.methods.Tree",
    "pooled": "pooled.method.Pooled",
    "pooled_same_day": "pooled.method.PooledSameDay",
}
_STATED = {name: f"stated.{name.capitalize()}" for name in STATED_METHODS}
# Release 1.0 let users give these names to variants of their own, which go on meaning what they meant.
_NEWER_NAMES = (*_STATED, "gb_bl01_adjusted", "kpx_mid_6_of_10", "kpx_max_4_of_5", "hydro_quebec")
_X_OF_Y = re.compile(r"(high|mid|low)_([0-9]{1,9})_of_([0-9]{1,9})")
_LAST_Y = re.compile(r"last_([0-9]{1,9})")

NAMES: tuple[str, ...] = ("high_4_of_5", "mid_4_of_6", "low_4_of_5", "last_10", *PRESETS, *_FITTED)
DEFAULT_STUDY: tuple[str, ...] = (
    "high_4_of_5",
    "last_10",
    "mid_4_of_6",
    "pjm",
    "caiso",
    "exp_smoothing",
    "regression_cdh",
    "regression_towt",
    "control_group",
    "pooled",
)


def resolve(name: str, variants: Variants | None = None, *, first_edition: bool = False) -> Method:
    """The method of that name. `variants` holds the [methods.NAME] tables: a `base` and the settings that differ.

    With `first_edition`, a preset that has been corrected is as release 1.0 had it.
    """
    variants = variants or {}
    root, *descendants = _lineage(name, variants)
    uncorrected = first_edition and root in FIRST_EDITION
    method = _parse(DayMatching, FIRST_EDITION[root], root) if uncorrected else _built_in(root)
    for variant in descendants:
        changes = {key: value for key, value in variants[variant].items() if key != "base"}
        method = _changed(method, changes, variant)
    return method


def source_of(name: str, variants: Variants | None = None) -> str:
    """The paper or market that a method comes from."""
    root = _lineage(name, variants or {})[0]
    source = PRESETS[root].source if root in PRESETS else _built_in(root).source
    return source if name == root else f"your variant of {root} ({source})"


def rests_on_rule_text(name: str, variants: Variants) -> bool:
    """Whether it is a preset that was checked against a copy of the market's own rules."""
    return name in PRESETS and name not in variants and PRESETS[name].rule_text


def _is_built_in(name: str) -> bool:
    return name in NAMES or name in _STATED or bool(_X_OF_Y.fullmatch(name) or _LAST_Y.fullmatch(name))


def _lineage(name: str, variants: Variants) -> list[str]:
    """The built-in method that `name` rests on, then each variant down to `name`."""
    lineage = [name]
    while (current := lineage[0]) in variants:
        if current == "auto" or (_is_built_in(current) and current not in _NEWER_NAMES):
            raise UsageError(f'methods.{current}: that name is built in. Choose another, such as "my_{current}".')
        base = variants[current].get("base")
        if not isinstance(base, str):
            raise UsageError(f'methods.{current}.base is required: the name of a method, such as "high_4_of_5".')
        if base in lineage:
            circle = " -> ".join([*reversed(lineage), base])
            raise UsageError(
                f"methods.{current}.base: the bases form a circle ({circle}). End it at a built-in method."
            )
        lineage.insert(0, base)
    if not _is_built_in(current):
        key = f"methods.{lineage[1]}.base: " if len(lineage) > 1 else ""
        if current == "auto":
            raise UsageError(f'{key}"auto" chooses among methods and can only be baseline.method. Name a method here.')
        others = [known for known in (*NAMES, *_STATED, *variants) if known not in lineage]
        raise UsageError(f"{key}{current!r} is not a method. {suggestion(current, others)}")
    return lineage


def _built_in(name: str) -> Method:
    if name in _FITTED or name in _STATED:
        module, _, class_name = (_FITTED | _STATED)[name].rpartition(".")
        method: Method = getattr(import_module(f"cbl_assets.baselines.{module}"), class_name)()
        return method
    if ranked := _X_OF_Y.fullmatch(name):
        settings = {"select": ranked[1], "x": int(ranked[2]), "y": int(ranked[3])}
    elif last := _LAST_Y.fullmatch(name):
        settings = {"y": int(last[1])}
    else:
        settings = PRESETS[name].settings
    return _parse(DayMatching, settings, name)


def _changed(base: Method, changes: Mapping[str, Any], name: str) -> Method:
    method = _parse(type(base), _merged(base.model_dump(), changes), f"methods.{name}")
    idle: dict[str, str] = getattr(method, "without_effect", dict)()
    for key in _dotted_keys(changes):
        if key in idle:
            raise UsageError(f"methods.{name}.{key} has no effect without {idle[key]}. Set that too, or remove it.")
    return method


def _parse(kind: type[Method], settings: Mapping[str, Any], key: str) -> Method:
    try:
        return parse(kind, settings, f"{key}.")
    except UsageError as error:
        # A fault between two settings belongs to the table, not to a key in it.
        raise UsageError(str(error).replace(f"{key}.:", f"{key}:")) from None


def _merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(settings)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(settings.get(key), Mapping)
        merged[key] = _merged(settings[key], value) if both_tables else value
    return merged


def _dotted_keys(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _dotted_keys(value))
        else:
            yield key
