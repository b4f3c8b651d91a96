"""What import-linter cannot see: SQL handed to a Warehouse, and crowded folders."""

import ast
from pathlib import Path

import cbl_assets

SOURCE = Path(cbl_assets.__file__).parent
QUERYING = {"rows", "execute", "records", "column", "value", "arrow", "append", "insert"}


def queries(path):
    """The lines on which something called a warehouse is queried."""
    return [
        node.lineno
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in QUERYING and ast.unparse(node.value).endswith("warehouse")
    ]


def test_only_storage_knows_tables():
    querying = {path.relative_to(SOURCE) for path in SOURCE.rglob("*.py") if queries(path)}
    assert Path("warehouse/payments/ledger.py") in querying
    assert {path for path in querying if path.parts[0] not in ("warehouse", "marts")} <= {Path("cli/sql.py")}


def test_no_folder_is_crowded():
    sizes = {init.parent: len(list(init.parent.glob("[!_]*.py"))) for init in SOURCE.rglob("__init__.py")}
    assert {folder: size for folder, size in sizes.items() if size > 22} == {}
