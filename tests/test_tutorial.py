"""The tutorial's commands run, in order, and print what it shows."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from cbl_assets.core.folder import Folder
from tests.support.programmes import cbl
from tests.support.shared_setup import share_dagster_home, shared_validations

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


def run(block):
    """A block has only cbl commands, or none. Returns what they print."""
    if not block.startswith("cbl "):
        subprocess.run(["sh", "-ec", block], check=True)
        return ""
    printed = ""
    for line in block.splitlines():
        arguments = shlex.split(line, comments=True)[1:]
        if arguments[0] == "run":
            share_dagster_home(Folder(Path(arguments[1]).resolve()))
        result = cbl(*arguments)
        assert result.status == int(line.endswith("# exits with 1")), (line, result.output)
        printed += result.output
    return printed


def shows(excerpt, printed):
    """Its lines come in that order, however they are wrapped, and `...` stands for anything."""
    parts = [" ".join(part.split()) for part in re.split(r"\.\.\.|\n", excerpt)]
    return re.search(".*".join(map(re.escape, filter(None, parts))), " ".join(printed.split()))


@pytest.mark.slow
def test_the_tutorial_runs_as_it_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"(?ms)^```(sh|text)\n(.*?)^```", TUTORIAL.read_text())
    printed, wrong = "", []
    with shared_validations():
        for language, block in blocks:
            if language == "sh":
                printed = run(block)
            elif not shows(block, printed):
                wrong.append(f"The tutorial shows:\n{block}but cbl printed:\n{printed}")
    assert not wrong, "\n".join(wrong)
    assert "Your payment is <b>0.50 GBP</b>" in Path("statement.html").read_text()
    assert len(Path("batch-2.csv").read_text().splitlines()) == 1 + 5
