"""Methods by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from cbl_assets.baselines.method import Method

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


def resolve(name: str, variants: Mapping[str, Mapping[str, Any]] | None = None) -> Method:
    module, _, class_name = _FITTED[name].rpartition(".")
    method: Method = getattr(import_module(f"cbl_assets.baselines.{module}"), class_name)()
    return method
