"""Printing: tables, wrapped text, and progress on a terminal."""

import logging
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d+(e[-+]?\d+)?%?")


def plain(text: object) -> str:
    """Ids and file names must not be able to drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def say(text: str = "", indent: str = "") -> None:
    """Wrapped on a terminal; one line otherwise, for logs and grep. A mapping to paste keeps its lines."""
    text, heading, mapping = text.partition("\n\n[[feeds.files]]\n")
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else sys.maxsize
    hanging = " " * len(indent)
    print(
        textwrap.fill(
            plain(text),
            width,
            initial_indent=indent,
            subsequent_indent=hanging,
            break_on_hyphens=False,
            break_long_words=False,
        )
        + plain(heading + mapping)
    )


def say_labelled(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        say(text, label and f"{label:<10}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> None:
    cells = [["" if value is None else plain(value).replace("\n", "\\n") for value in row] for row in rows]
    columns = list(zip(header, *cells, strict=True))
    widths = [max(map(len, column)) for column in columns]
    numeric = [all(_NUMBER.fullmatch(cell) for cell in column[1:] if cell) for column in columns]
    for row in (header, ["-" * width for width in widths], *cells):
        aligned = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        print(indent + "  ".join(aligned).rstrip())


class _Handler(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self.show = show

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(plain(record.getMessage()), file=sys.stderr)
        else:
            self.show(plain(record.getMessage()))


@contextmanager
def progress() -> Iterator[None]:
    """Warnings always; on a terminal also a spinner that says what is being done."""
    logger = logging.getLogger("cbl_assets")
    with ExitStack() as stack:
        handler = _Handler(lambda _: None)
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status("Starting"))
            handler = _Handler(lambda message: status.update(Text(message)))
        logger.setLevel(logging.INFO)
        logger.propagate = False
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        yield
