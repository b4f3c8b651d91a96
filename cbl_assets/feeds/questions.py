"""Refusals that a mapping settles: one question, and the whole entry of cbl.toml that answers it."""

import glob
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FileMapping

_GROWING = ("ignore_columns", "missing_values", "words.")  # lists that an answer adds to


@dataclass(frozen=True)
class Answer:
    when: str  # follows "If", as in "the day comes first"
    keys: Mapping[str, Any]  # of the mapping, dotted as in "columns.kwh"; None removes one
    likely: bool = False  # the file itself speaks for it. Only such an answer is printed ready to use


class Question(FeedError):
    """The file does not show how it is meant. With no answers, only a corrected file can settle it."""

    def __init__(self, cause: str, answers: Sequence[Answer], *, line: int | None = None) -> None:
        super().__init__(cause, line=line)
        self.answers = sorted(answers, key=lambda answer: not answer.likely)
        self.remedy = ""

    def address(self, name: str, mapping: FileMapping | None) -> None:
        """Write the entry for a file, keeping all that its present mapping says."""
        if not self.answers:
            return
        keys = " or ".join(list(dict.fromkeys(key for answer in self.answers for key in answer.keys))[:3])
        todo = "Check the answer below" if self.answers[0].likely else "Take the # off the answer that is true"
        self.remedy = (
            f"A mapping settles it ({keys}). {todo}, and paste the entry into cbl.toml above any other "
            f"[[feeds.files]]:\n\n{_entry(name, mapping, self.answers)}"
        )

    def __str__(self) -> str:
        return f"{super().__str__()} {self.remedy}".rstrip(" ")


def _entry(name: str, mapping: FileMapping | None, answers: Sequence[Answer]) -> str:
    present = _dotted(mapping.model_dump(exclude_defaults=True, by_alias=True)) if mapping else {}
    present["pattern"] = glob.escape(name)
    # TOML takes a key once, so one that an answer changes is written under each answer instead.
    contested = {key: present.pop(key) for answer in answers for key in answer.keys if key in present}
    lines = ["[[feeds.files]]", *_assignments(present)]
    for number, answer in enumerate(answers):
        keys = dict(contested)
        for key, value in answer.keys.items():
            keys[key] = list(dict.fromkeys([*keys.get(key, ()), *value])) if key.startswith(_GROWING) else value
        mark = "" if answer.likely and not number else "# "
        assignments = _assignments(keys)
        lines.append(
            f"# {'Or instead, if' if number else 'If'} {answer.when}{':' if assignments else ', add nothing.'}"
        )
        lines += [mark + line for line in assignments]
    return "\n".join(lines) + "\n"


def _dotted(values: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= {f"{key}.{inner}": each for inner, each in value.items()} if isinstance(value, dict) else {key: value}
    return flat


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    """JSON's strings, numbers and lists are TOML's too, once DEL is escaped."""
    values = {key: json.dumps(value, ensure_ascii=False) for key, value in keys.items() if value is not None}
    return [f"{key} = {value}".replace("\x7f", "\\u007f") for key, value in values.items()]
