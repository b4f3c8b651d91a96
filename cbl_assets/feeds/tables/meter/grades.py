"""Whether each value of a meter table was measured, is an estimate, or is flagged as no reading."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cbl_assets.core.arrays import Ints
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import Cells, Rows, Unreadable
from cbl_assets.feeds.values.quality_flags import (
    ACTUAL,
    ESTIMATED,
    MISSING,
    flag_grade,
    known_grade,
    listed_grade,
    remark_grade,
    unknown_flag,
    yes_no_grade,
)
from cbl_assets.feeds.values.units_and_directions import cell_meaning
from cbl_assets.feeds.values.vocabulary import is_code, phrase

GRADING_ROLES = ("quality", "estimated", "status", "notes")
USUAL_SHARE = 0.6  # a flag on more rows than this is most likely that of an ordinary reading


class Grader:
    """`columns` gives the role of each column of flags. `interval_flags` are those of a day's columns, in order."""

    def __init__(
        self, source: Source, columns: dict[int, str], interval_flags: Sequence[int], opening: Rows | None
    ) -> None:
        self.words, self.interval_flags = source.mapping.words, interval_flags
        self.graders = {at: self._grader(role, opening[at] if opening else None) for at, role in columns.items()}
        self.interval_grade = partial(
            self._flag, _usual(opening[interval_flags[0]] if opening and interval_flags else None), True
        )

    def _grader(self, role: str, first: Cells | None) -> Callable[[str], int]:
        texts = [text for text in first.texts if text] if first else []
        said = phrase(first.heading if first else "")
        are_yes_or_no = bool(texts) and all(is_code(text, "yes") or is_code(text, "no") for text in texts)
        are_yes_or_no &= not any(text.lower() in ("a", "actual") for text in texts)
        if role == "estimated" or (said.has("estimated") and not said.has("actual") and are_yes_or_no):
            return partial(yes_no_grade, self.words)
        if (
            are_yes_or_no
            and role != "notes"
            and said.has("actual") != said.has("missing")
            and not said.has("estimated")
        ):
            return partial(self._validity, said.has("actual"))
        grades = [known_grade(text) for text in texts]
        if role == "notes" or (role == "type" and (None in grades or ACTUAL not in grades)):
            return partial(remark_grade, self.words)
        # Under "Status", N could be for normal and F for final, unless A or the like shows that they are flags.
        return partial(self._flag, _usual(first), role == "quality" or ACTUAL in grades)

    def _validity(self, yes_is_good: bool, text: str) -> int:
        if (grade := listed_grade(text, self.words)) is not None:
            return grade
        return ACTUAL if not text or is_code(text, "yes") == yes_is_good else ESTIMATED if yes_is_good else MISSING

    def _flag(self, usual: str | None, knows_letters: bool, text: str) -> int:
        try:
            is_doubtful = len(text) == 1 and text.lower() in "nfsi" and not knows_letters
            if is_doubtful and listed_grade(text, self.words) is None:
                raise unknown_flag(text)
            return flag_grade(self.words, text)
        except Unreadable as fault:
            # An estimate keeps its value but is not paid, so it is the safe reading of a rare flag.
            likely = None if usual is None else "words.actual" if text == usual else "words.estimated"
            answers = [replace(answer, likely=likely in answer.keys) for answer in fault.answers]
            raise Unreadable(str(fault), answers) from None

    def grades(self, rows: Rows, direction: str | None) -> Ints | None:
        """The worst quality that any flag gives each value, as rows x 1 or rows x the day's columns.

        `direction` is that of the values if they are one of a pair, which may each have their own column of flags.
        """
        own = [
            at for at in self.graders if not direction or cell_meaning(rows[at].heading).direction in (None, direction)
        ]
        found = [rows[at].convert(self.graders[at], np.int8)[:, None] for at in own]
        if self.interval_flags:
            found.append(
                np.column_stack([rows[at].convert(self.interval_grade, np.int8) for at in self.interval_flags])
            )
        return np.maximum.reduce(np.broadcast_arrays(*found)) if found else None


def _usual(first: Cells | None) -> str | None:
    if first is None:
        return None
    counts = np.bincount(first.encoded[0])
    return first.texts[counts.argmax()] if counts.max() > USUAL_SHARE * counts.sum() else None
