"""Layouts and words are data, so the data is checked as code would be."""

import tomllib
from pathlib import Path

import pytest

from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.layouts import catalogue
from cbl_assets.feeds.values import vocabulary
from tests.support.feeds import EXAMPLES

LAYOUTS = Path(catalogue.__file__).parent / "meter"


def entry_of(name):
    (entry,) = tomllib.loads((LAYOUTS / f"{name}.toml").read_text(encoding="utf-8"))["feeds"]["files"]
    return entry


def test_every_layout_is_a_mapping_and_is_found_by_its_headings():
    assert len(FeedSettings(files=[entry_of(path.stem) for path in LAYOUTS.glob("*.toml")]).files) > 10
    for layout in catalogue.layouts("meter"):
        assert catalogue.layout_for("meter", layout.signature) is layout


@pytest.mark.parametrize("name", ["sdge", "ameren", "esb_networks", "utilityapi"])
def test_a_copied_layout_reads_as_the_built_in_one(read, name):
    content, zone, expected = EXAMPLES[name]
    copied = {key: value for key, value in entry_of(name).items() if key != "pattern"}
    assert read(content, zone=zone, **copied) == expected


def test_no_word_has_opposite_meanings():
    words = vocabulary._section("words")
    for topics in (("import", "export", "other"), ("start", "end"), ("actual", "missing"), ("actual", "estimated")):
        listed = [word for topic in topics for word in set(words[topic])]
        assert len(listed) == len(set(listed)), topics


@pytest.mark.parametrize(
    ("text", "topic", "has"),
    [
        ("Netzbezug", "import", True),
        ("ENDUHRZEIT", "end", True),
        ("Ueberschusseinspeisung", "export", True),
        ("ungültig", "actual", False),
        ("Hot water", "other", False),
        ("Vendor", "end", False),
    ],
)
def test_joined_words_and_phrases(text, topic, has):
    assert vocabulary.phrase(text).has(topic) == has
