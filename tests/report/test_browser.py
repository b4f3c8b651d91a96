import html
import json
import os
import re
import shutil
import subprocess

import pytest

from cbl_assets.report.statement import write_statement
from tests.support.reports import HOSTILE, Page, story

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
MEASURE = """
const pixels = text => parseFloat(getComputedStyle(text).fontSize) * text.ownerSVGElement.getScreenCTM().a;
const measure = frame => {
  const page = frame.contentDocument;
  const shown = selector => [...page.querySelectorAll(selector)].filter(one => one.getBoundingClientRect().width);
  page.querySelectorAll("details").forEach(details => details.open = true);
  return {
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    charts: shown("svg").filter(svg => svg.getBoundingClientRect().height > 80 && svg.getBBox().width > 100).length,
    smallest_px: Math.min(...shown("svg text").map(pixels)),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  };
};
onload = () => {
  document.querySelector("pre").textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
};
"""


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_pages_on_a_phone(reported, hostile, tmp_path):
    hostile.report()
    write_statement(story(meter_id=HOSTILE + "x" * 200), tmp_path / "statement.html")
    paths = [reported.folder.report, hostile.folder.report, tmp_path / "statement.html"]
    for path in paths:
        links = [
            value for _, all in Page(path).elements for name, value in all.items() if name.endswith(("href", "src"))
        ]
        assert all(link.startswith("#") for link in links)
        assert not re.search(r"https?:|@import|url\((?!#)", path.read_text("utf-8"))
    # Frames, because a headless window cannot be as narrow as a phone. The pages' own policy against scripts is taken
    # out, so that it cannot hide a failure to escape.
    pages = [re.sub("<meta http-equiv[^>]*>", "", path.read_text("utf-8")) for path in paths]
    frames = "".join(f'<iframe width="390" height="20000" srcdoc="{html.escape(page)}"></iframe>' for page in pages)
    (tmp_path / "phones.html").write_text(
        f'<meta charset="utf-8"><pre></pre><script>{MEASURE}</script>{frames}', "utf-8"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    dom = subprocess.run([*command, (tmp_path / "phones.html").as_uri()], capture_output=True, check=True, timeout=120)
    found = json.loads(re.search(rb"<pre>(.*?)</pre>", dom.stdout)[1])
    assert [page["title"] for page in found] == [*["Demand-response report"] * 2, "Your energy-saving statement"]
    assert [page["charts"] for page in found] == [26, 26, 1]
    assert [(page["overflow"], page["fetched"]) for page in found] == [(0, 0)] * 3
    assert min(page["smallest_px"] for page in found) >= 11
