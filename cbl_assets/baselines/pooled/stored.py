"""A fitted model as JSON, which no library's upgrade can change and which cannot run code."""

import json
import pickle
import re
from dataclasses import asdict

import numpy as np

from cbl_assets.baselines.pooled.inert_pickle import array_of, read_inert
from cbl_assets.baselines.pooled.model import Model
from cbl_assets.baselines.pooled.trees import Tree, Trees

_DAMAGE = (pickle.UnpicklingError, EOFError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def model_to_bytes(model: Model) -> bytes:
    return json.dumps(asdict(model), default=np.ndarray.tolist, separators=(",", ":")).encode()


def model_from_bytes(stored: bytes) -> Model | None:
    """None if it is damaged."""
    try:
        return _from_json(stored) if stored.startswith(b"{") else _from_release_1_0(stored)
    except _DAMAGE:
        return None


def fitting_version(pickled: bytes) -> str | None:
    """The version of scikit-learn that fitted a model of release 1.0; None if it has no trees."""
    found = re.search(rb"_sklearn_version\x94\x8c.([\w.+]+)\x94", pickled, re.DOTALL)
    return found[1].decode() if found else None


def _from_json(stored: bytes) -> Model:
    fields = json.loads(stored)
    trees = fields["trees"]
    return Model(
        slopes=np.array(fields["slopes"], np.float32),
        lift=np.array(fields["lift"], np.float32),
        shared=np.array(fields["shared"], bool),
        examples=fields["examples"],
        trees=trees and Trees(trees["start"], tuple(Tree(**tree) for tree in trees["trees"])),
        constant=fields["constant"],
    )


def _from_release_1_0(pickled: bytes) -> Model:
    """That release pickled the model, with scikit-learn's regressor in it."""
    fields, trees = read_inert(pickled).state, None
    if fields["trees"] is not None:
        regressor = fields["trees"].state
        trees = Trees(
            array_of(regressor["_baseline_prediction"]).item(),
            tuple(Tree.of(array_of(tree.state["nodes"])) for (tree,) in regressor["_predictors"]),
        )
    slopes, lift, shared = (array_of(fields[name]) for name in ("slopes", "lift", "shared"))
    return Model(slopes, lift, shared, fields["examples"], trees, fields["constant"])
