"""The fitted models that events were measured with, each under a hash of what it was fitted on."""

from cbl_assets.warehouse.database import Warehouse


def read_model(warehouse: Warehouse, input_hash: str) -> bytes | None:
    stored: bytes | None = warehouse.value("select model from models where input_hash = $key", key=input_hash)
    return stored


def store_model(warehouse: Warehouse, input_hash: str, method: str, model: bytes) -> None:
    warehouse.execute(
        "insert or replace into models values ($key, $name, $model)", key=input_hash, name=method, model=model
    )


def drop_unused_models(warehouse: Warehouse) -> None:
    warehouse.execute("delete from models where input_hash not in (select input_hash from event_models)")
