"""A run with nothing to do is answered from a note, which must never hide work."""

import time
from unittest.mock import patch

from cbl_assets.core.folder import Folder
from tests.support.programmes import day, shaped


def test_the_note_repeats_the_last_answer_until_anything_changes(site):
    site.readings(shaped(2, 16))
    site.events(15)
    site.write("meter/broken.csv", ["no readings here"])
    site.run(status=1)
    looked = site.cbl("run")
    assert (looked.status, looked.output.splitlines()[-1]) == (1, "Nothing new.")
    assert site.cbl("run") == looked
    folder = Folder(site.root)

    def is_noticed(change):
        """Leaves a note that says something else, so that its use would show."""
        site.cbl("run")
        folder.idle_note.write_text(folder.idle_note.read_text().replace("Nothing new.", "From the note."))
        assert "From the note." in site.cbl("run").output
        change()
        return "From the note." not in site.cbl("run").output

    assert not is_noticed(lambda: site.cbl("status"))
    assert is_noticed(lambda: folder.idle_note.write_text("{"))
    assert is_noticed(lambda: site.configure(quality={"max_age_days": 99_999}))
    assert is_noticed(lambda: (folder.feeds / "meter/broken.csv").unlink())
    assert is_noticed(lambda: (folder.parquet / "events.parquet").unlink())
    assert is_noticed(lambda: site.cbl("close", day(15)))
    with patch("cbl_assets.cli.idle.time") as clock:
        clock.time.side_effect = time.time
        assert is_noticed(lambda: setattr(clock.time, "side_effect", lambda: time.time() + 86_400))
