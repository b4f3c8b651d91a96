"""The docs' commands, queries, settings, code and links work."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import pytest

import cbl_assets
from cbl_assets.baselines.registry import resolve
from cbl_assets.cli.main import app
from cbl_assets.core.frozen import Frozen, parse
from cbl_assets.core.settings import Settings
from tests.support.dictionary import dictionary
from tests.support.programmes import cbl, query_marts

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
# The tutorial has a test of its own, and the commands of the other two are not for the demo.
NOT_ON_THE_DEMO = [CHECKOUT / "docs/tutorial.md", CHECKOUT / "CONTRIBUTING.md", CHECKOUT / "CHANGELOG.md"]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def pages_with(*languages):
    chosen = [page for page in PAGES if page not in NOT_ON_THE_DEMO and any(blocks(page, kind) for kind in languages)]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pages_with("sh", "python", "sql")
def test_commands_code_and_queries_run_on_the_demo(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    for query in blocks(page, "sql"):
        assert query_marts(demo, query), query
    for code in blocks(page, "python"):
        exec(code, {})
    # `make` and `pip` made the environment that this runs in, and `serve` has a test of its own.
    for line in re.findall(r"(?m)^cbl (?!serve)(.*)", "".join(blocks(page, "sh"))):
        result = cbl(*shlex.split(line, comments=True))
        assert result.status == 0, (line, result.output)


@pages_with("toml")
def test_settings_are_valid(page):
    required = {"program": {"timezone": "UTC"}, "settlement": {"price_per_kwh": 1}}
    for values in map(tomllib.loads, blocks(page, "toml")):
        settings = parse(Settings, values | {name: keys | values.get(name, {}) for name, keys in required.items()})
        assert all(resolve(name, settings.methods) for name in settings.methods)


def test_links_lead_somewhere():
    for page in {*PAGES, *NOT_ON_THE_DEMO}:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert anchor in [re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings], (
                    page.name,
                    anchor,
                )


def test_every_setting_command_alert_and_public_name_is_listed():
    def text(name):
        return (CHECKOUT / "docs" / name).read_text()

    for section, field in Settings.model_fields.items():
        if section not in ("methods", "feeds", "preset_edition"):
            table, *_ = get_args(field.annotation) or [field.annotation]
            assert issubclass(table, Frozen)
            assert not [key for key in table.model_fields if f"`{section}.{key}`" not in text("configuration.md")]
    assert not [c for c in app.registered_commands if f"`cbl {c.callback.__name__} " not in text("configuration.md")]
    alerts = "".join(path.read_text() for path in (CHECKOUT / "cbl_assets/alerts").rglob("*.py"))
    codes = {*re.findall(r'"(\w+)",\s+"(?:error|warning)"', alerts), *re.findall(r' code = "(\w+)"', alerts)}
    assert sorted(re.findall(r"(?m)^\| `(\w+)` \|", text("operations.md"))) == sorted(codes)
    assert sorted(re.findall(r"(?m)^\| `(\w+)", text("api.md"))) == sorted(cbl_assets.__all__)


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]*)", (CHECKOUT / "README.md").read_text()))
    assert {str(page.relative_to(CHECKOUT)) for page in (*PAGES[1:], *NOT_ON_THE_DEMO)} <= linked


def test_the_dictionary_is_that_of_the_published_marts(demo):
    assert (CHECKOUT / "docs/dictionary.md").read_text() == dictionary(demo), "run `make dictionary`"
