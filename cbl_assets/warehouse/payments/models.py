"""The fitted models that events were measured with, each under a hash of what it was fitted on."""

from cbl_assets.warehouse.database import Warehouse


def read_model(warehouse: Warehouse, input_hash: str) -> bytes | None:
    stored: bytes | None = warehouse.value("select model from models where input_hash = $key", key=input_hash)
    return stored


def store_model(warehouse: Warehouse, input_hash: str, method: str, model: bytes) -> None:
    warehouse.execute(
        "insert or replace into models values ($key, $name, $model)", key=input_hash, name=method, model=model
    )


def pickled_models(warehouse: Warehouse) -> list[bytes]:
    """Those that release 1.0 stored. Later ones are JSON."""
    return warehouse.column("select model from models where model[:1] <> '{'::blob")


def keep_trial_model(warehouse: Warehouse, trial: str, input_hash: str) -> None:
    """In place of the one that the trial used before."""
    warehouse.execute("insert or replace into trial_models values ($trial, $key)", trial=trial, key=input_hash)


def drop_unused_models(warehouse: Warehouse) -> None:
    warehouse.execute(
        """delete from models
        where input_hash not in (select input_hash from event_models union select input_hash from trial_models)"""
    )
