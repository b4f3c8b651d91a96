"""Great Expectations' Data Docs, made to work offline.

Its pages fetch scripts, styles and a logo from the web, and its index is empty without them. Their content is kept,
under a style of cbl's own, and the index is written here.
"""

import json
import re
import shutil
from datetime import datetime
from html import escape
from pathlib import Path
from urllib.parse import quote

from cbl_assets.core.atomic import replacing

# The policy holds even if a later Great Expectations adds something that is not taken out below.
_HEAD = """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff }
body { max-width: 60rem; margin: auto; padding: 1rem }
nav.navbar { height: auto !important }
ol.breadcrumb { display: flex; gap: 1rem; list-style: none; padding: 0 }
h5 { font-size: 1.15rem; margin: 1.8rem 0 .3rem }
h6 { font-size: 1rem; margin: .6rem 0 0 }
table { border-collapse: collapse; margin: .3rem 0 }
th, td { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0; border-bottom: 1px solid #dde2e8 }
i { font-style: normal }
.badge { background: #e8ecf1; border-radius: 3px; padding: 0 .3em }
.text-success, .passed { color: #17663a }
.text-danger, .failed { color: #b3261e }
.text-warning { color: #8a5a00 }
.fa-check-circle::before { content: "\\2713" }
.fa-times::before { content: "\\2717" }
.fa-exclamation-triangle::before { content: "!" }
/* Controls that need scripts, and the details that one of them would unfold. */
.col-lg-2, .modal, [data-toggle="collapse"], .card.collapse { display: none }
</style>"""
_FETCHING = re.compile(r"<(script|style|footer)\b.*?</\1>|<(?:link|img)\b[^>]*>", re.DOTALL)


def make_offline(site: Path, results: Path) -> None:
    """Rewrite the pages that have not been yet, and the index. `results` holds the validations that they show."""
    for page in (*site.glob("expectations/**/*.html"), *site.glob("validations/**/*.html")):
        text = page.read_text("utf-8")
        if _HEAD not in text:
            _write(page, _FETCHING.sub("", text).replace("</head>", f"{_HEAD}\n</head>", 1))
    shutil.rmtree(site / "static", ignore_errors=True)
    _write(site / "index.html", _index(site, results))


def _index(site: Path, results: Path) -> str:
    rows = []
    for result in sorted(results.glob("*/*/*/*.json"), key=lambda path: path.parent.name, reverse=True):
        page = "validations" / result.relative_to(results).with_suffix(".html")
        if (site / page).exists():
            days, checked_at = result.parts[-3].replace("_", " "), datetime.fromisoformat(result.parent.name)
            verdict = "passed" if json.loads(result.read_bytes())["success"] else "failed"
            rows.append(
                f'<tr><td><a href="{quote(page.as_posix())}">{escape(days)}</a></td>'
                f'<td>{checked_at:%Y-%m-%d %H:%M} UTC</td><td class="{verdict}">{verdict}</td></tr>'
            )
    suites = [
        f'<a href="expectations/{quote(page.name)}">{escape(page.stem)}</a>'
        for page in site.glob("expectations/*.html")
    ]
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="UTF-8"><meta name="viewport" content="width=device-width"><title>Data Docs</title>
{_HEAD}</head>
<body><h1>Data Docs</h1>
<p>The latest validations by Great Expectations, of the suite {", ".join(suites)}. A failed warning blocks no day.</p>
<table><tr><th>Days</th><th>Checked</th><th>Result</th></tr>
{"".join(rows)}</table></body></html>
"""


def _write(page: Path, text: str) -> None:
    with replacing(page) as draft:
        draft.write_text(text, "utf-8")
