"""Everything that a user's program can name, one fact a line. A release's lines must all hold in every later one."""

import inspect
import json
import os
import re
import runpy
from unittest.mock import patch

import duckdb

import cbl_assets
from cbl_assets.core.settings import Settings

_PANEL = ("meter_ids", "is_control", "kwh", "measured", "calendar", "meters", "days")


def surface(cbl, folder):
    """`cbl` runs a command and returns its output; `folder` is a programme that has been published."""
    return {
        *_commands(cbl),
        *_settings(),
        *_methods(cbl, folder),
        *_tables(cbl, folder),
        *_python(folder),
        *_dagster(folder),
    }


def definitions(folder):
    """What `dagster dev -m cbl_assets.definitions` loads."""
    with patch.dict(os.environ, CBL_PROGRAMME=str(folder)):
        return runpy.run_module("cbl_assets.definitions")["defs"]


def _commands(cbl):
    for command in ["", *re.findall(r"(?m)^  (\w+)  ", cbl("--help").partition("Commands:")[2])]:
        options = cbl(*command.split(), "--help").partition("Options:")[2]
        for flag in re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", options):
            yield f"command cbl {command} {flag}".replace("  ", " ")


def _settings():
    schema = Settings.model_json_schema()

    def facts(key, node):
        if "default" in node and not isinstance(node["default"], dict):
            yield f"setting {key} defaults to {json.dumps(node['default'])}"
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for choice in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"setting {key} accepts {json.dumps(choice)}"
        for form in (*node.get("anyOf", []), *filter(None, [node.get("items")])):
            yield from facts(key, form)
        for name, child in node.get("properties", {}).items():
            inner = f"{key}.{name}".lstrip(".")
            yield f"setting {inner}"
            yield from facts(inner, child)

    return facts("", schema)


def _methods(cbl, folder):
    def flat(key, value):
        if isinstance(value, dict):
            for name, inner in value.items():
                yield from flat(f"{key}.{name}", inner)
        else:
            yield f"method {key} = {json.dumps(value)}"

    for method in json.loads(cbl("methods", folder, "--json")):
        yield f"method {method['name']}"
        yield from flat(method["name"], method.get("settings") or {})


def _tables(cbl, folder):
    with duckdb.connect(folder / "published/marts.duckdb", read_only=True) as marts:
        columns = marts.sql("select table_name, column_name, data_type from duckdb_columns() where not internal")
        yield from (f"mart {table}.{column} {kind}" for table, column, kind in columns.fetchall())
    yield from (f"parquet {path.name}" for path in folder.glob("published/parquet/*.parquet"))
    for column in json.loads(cbl("sql", folder, "describe readings", "--warehouse", "--json")):
        yield f"view readings.{column['column_name']}"
    yield from (f"example {example}" for example in re.findall(r"(?m)^(\w+)  +[A-Z]", cbl("sql", "examples")))


def _python(folder):
    panel, events = cbl_assets.load_panel(folder)
    yield from (f"python Panel.{name}" for name in _PANEL if hasattr(panel, name))
    yield from (f"python baseline() returns {name}" for name in cbl_assets.baseline(panel, events[-1]).columns)
    yield from (f"python {name}" for name in cbl_assets.__all__ if getattr(cbl_assets, name))
    callables = {name: getattr(cbl_assets, name) for name in ("Event", "baseline", "load_panel", "panel_from_frames")}
    for name, function in (callables | {"Panel.meters": panel.meters, "Panel.days": panel.days}).items():
        parameters = inspect.signature(function).parameters.values()
        required = [each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD]
        yield f"python {name} requires {', '.join(required)}"
        for position, each in enumerate(parameters, 1):
            place = f"argument {position}" if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.description
            yield f"python {name} {place}: {each.name}" + ("" if each.default is each.empty else f" = {each.default!r}")


def _dagster(folder):
    repository = definitions(folder).get_repository_def()
    yield from (f"dagster asset {key.to_user_string()}" for key in repository.asset_graph.get_all_asset_keys())
    yield from (f"dagster check {key.to_user_string()}" for key in repository.asset_graph.asset_check_keys)
    yield from (f"dagster job {name}" for name in repository.job_names if not name.startswith("__"))
    yield from (f"dagster sensor {sensor.name}" for sensor in repository.sensor_defs)
    yield from (f"dagster schedule {schedule.name}" for schedule in repository.schedule_defs)
