"""Arguments that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.core.errors import UsageError

Directory = Annotated[Path, typer.Argument(metavar="[DIR]", help="The programme's folder.", show_default="here")]
HERE = Path()


def folder_and(name: str, words: list[str]) -> tuple[Path, str]:
    """For commands of the form `[DIR] NAME`."""
    if len(words) > 2:
        raise UsageError(f"Expected [DIR] {name}, but got {len(words)} arguments. Put quotes around one with spaces.")
    if len(words) == 1:
        return HERE, words[0]
    first, second = words
    swapped = not _is_folder(first) and _is_folder(second)
    return (Path(second), first) if swapped else (Path(first), second)


def _is_folder(word: str) -> bool:
    try:
        return Path(word).is_dir()
    except OSError:  # a query can be too long for a path
        return False


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise UsageError(f"{text!r} is not a date of the form 2025-07-31.") from None
