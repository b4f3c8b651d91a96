"""The Data Docs work with no network."""

import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

from cbl_assets.core.folder import Folder
from tests.support.programmes import shaped
from tests.support.shared_setup import share_dagster_home


def test_the_pages_fetch_nothing_and_the_index_leads_to_each(demo):
    site = demo / "published/data_docs"
    pages = {page: page.read_text() for page in site.rglob("*.html")}
    for page, text in pages.items():
        assert not re.search(r"https?:|<script|<link|<img|url\(", text), page
        links = [link for link in re.findall(r'href="([^"#]*)', text) if link]
        assert all((page.parent / unquote(link)).exists() for link in links), page
    listed = re.findall(r'href="(.*?)"', pages[site / "index.html"])
    assert {site / unquote(link) for link in listed} == pages.keys() - {site / "index.html"}
    # The demo is a past summer, so it fails the check data_age.
    assert '<td class="failed">' in pages[site / "index.html"]
    assert any("Unsuccessful Expectations" in text and "completeness" in text for text in pages.values())


@pytest.mark.parametrize("sidecar", ["works", "dies"])
def test_a_run_of_its_own_checks_the_days_and_writes_the_pages(site, sidecar):
    """Only a process that has not imported Great Expectations starts a sidecar, and spares itself pandas."""
    site.readings(shaped(2, 3))
    share_dagster_home(Folder(site.root))
    script = f"""import sys
from cbl_assets.cli.main import main
sys.executable = {"sys.executable" if sidecar == "works" else "'false'"}
try:
    main()
finally:
    print("pandas" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", script, "run", site.root], capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.split()[-1]) == (0, "", str(sidecar == "dies"))
    assert site.verdicts() == {}
    assert "2024-04-01 to 2024-04-03" in (site.root / "published/data_docs/index.html").read_text()
