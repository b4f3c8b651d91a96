"""Models as plain data predict exactly what scikit-learn's own objects do."""

import json
import pickle
import sys

import numpy as np
import pytest
import sklearn
from sklearn.ensemble import HistGradientBoostingRegressor

from cbl_assets.baselines.pooled.model import BOOSTING, Model
from cbl_assets.baselines.pooled.stored import fitting_version, model_from_bytes, model_to_bytes
from cbl_assets.baselines.pooled.trees import Trees


def table(entries, seed):
    """Inputs that are continuous, often tied, sometimes missing, and telling only by being missing."""
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(5, entries)).astype(np.float32)
    inputs[1] = inputs[1].round(1)
    inputs[2, random.random(entries) < 0.2] = np.nan
    inputs[3] = np.where(random.random(entries) < 0.5, np.nan, 1)
    return inputs


@pytest.fixture(scope="module")
def regressor():
    inputs = table(4000, 0)
    target = np.sin(inputs[0]) * inputs[1] + np.nan_to_num(inputs[2], nan=3) + np.isnan(inputs[3]) + inputs[4] ** 2
    return HistGradientBoostingRegressor(**BOOSTING, random_state=0).fit(inputs.T, target)


def model_with(trees):
    return Model(np.float32([0.1, 0.7]), np.float32([0, 1 / 3]), np.array([True, False]), 4000, trees, 0.3)


def test_the_trees_predict_to_the_bit_even_at_their_thresholds_and_with_new_gaps(regressor):
    trees, inputs = Trees.of(regressor, table(9, 1)), table(9000, 2)
    inputs[0, :50] = np.nan
    nodes = np.concatenate([tree.nodes for (tree,) in regressor._predictors])
    splits = nodes[(nodes["is_leaf"] == 0) & np.isfinite(nodes["num_threshold"])]
    inputs[splits["feature_idx"], 100 + np.arange(len(splits))] = splits["num_threshold"]
    np.testing.assert_array_equal(trees.predict(inputs), regressor.predict(inputs.T))


def test_a_tree_that_never_splits_is_its_one_leaf():
    inputs = table(150, 0)
    regressor = HistGradientBoostingRegressor(**BOOSTING).fit(inputs.T, np.arange(150))
    assert Trees.of(regressor, inputs).predict(inputs) == pytest.approx(74.5)


def test_a_stored_model_is_json_and_needs_no_scikit_learn(regressor, monkeypatch):
    inputs = table(500, 3)
    stored, expected = model_to_bytes(model_with(Trees.of(regressor, inputs))), regressor.predict(inputs.T)
    for name in [name for name in sys.modules if name.startswith("sklearn")]:
        monkeypatch.setitem(sys.modules, name, None)
    model = model_from_bytes(stored)
    np.testing.assert_array_equal(model.trees.predict(inputs), expected)
    assert (json.loads(stored)["examples"], model.lift[1], model.constant) == (4000, np.float32(1 / 3), 0.3)


@pytest.mark.parametrize("protocol", [4, 5])
def test_a_pickle_of_release_1_0_gives_the_same_model(regressor, protocol):
    for old, new in ((regressor, Trees.of(regressor, table(9, 1))), (None, None)):
        pickled = pickle.dumps(model_with(old), protocol)
        assert model_to_bytes(model_from_bytes(pickled)) == model_to_bytes(model_with(new))
        assert fitting_version(pickled) == (sklearn.__version__ if new else None)


def test_a_pickle_is_never_run_and_a_damaged_model_is_none(regressor, tmp_path):
    class Touching:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    whole = pickle.dumps(model_with(regressor))
    for stored in (pickle.dumps(Touching()), pickle.dumps(model_with(Touching())), whole[:900], b"{", b"{}", b"\0"):
        assert model_from_bytes(stored) is None
    assert not list(tmp_path.iterdir())
