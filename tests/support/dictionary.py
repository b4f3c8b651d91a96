"""docs/dictionary.md, from the comments in a programme's published marts: python -m tests.support.dictionary DIR"""

import sys
from pathlib import Path

from tests.support.programmes import query_marts

INTRODUCTION = """# Data dictionary

The tables of `published/marts.duckdb` and `published/parquet/`. Days are local, ratios are fractions, and money has the
currency's decimal places. `make dictionary` writes this page from the tables' own comments.
"""


def dictionary(root):
    lines = [INTRODUCTION]
    for table, about in query_marts(root, "select table_name, comment from duckdb_tables() order by 1"):
        columns = query_marts(
            root,
            f"select column_name, data_type, comment from duckdb_columns() where table_name = '{table}' "
            "order by column_index",
        )
        lines += [f"## {table}\n", f"{about}\n", "| Column | Type | Meaning |", "|---|---|---|"]
        lines += [
            f"| `{name}` | {kind.replace('TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ')} | {text} |"
            for name, kind, text in columns
        ]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(dictionary(Path(sys.argv[1])), end="")
