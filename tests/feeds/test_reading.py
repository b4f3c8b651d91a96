import gzip

import pytest

from tests.support.feed_fuzzing import zipped
from tests.support.feeds import (
    EXAMPLES,
)

SAVINGS = {
    "as it is": str.encode,
    "utf-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "BOM and CR": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "cp1252, no last line end": lambda text: text.rstrip("\n").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped({"data/feed.csv": text, "__MACOSX/._feed.csv": b"\0", "README.txt": "hello"}),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_format_however_it_is_saved(read, name, saving):
    content, zone, expected = EXAMPLES[name]
    assert read(SAVINGS[saving](content), zone=zone) == expected


@pytest.mark.parametrize("name", EXAMPLES)
def test_batches_change_nothing(read, name):
    content, zone, expected = EXAMPLES[name]
    assert read(content, zone=zone, batch_rows=1) == expected
    assert {len(batch) for batch in read.open(content, zone=zone, batch_rows=1).batches} == {1}
