"""The Data Docs work with no network."""

import re
from urllib.parse import unquote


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
