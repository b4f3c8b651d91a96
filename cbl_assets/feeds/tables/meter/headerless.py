"""A table that begins with its first row of readings. Its cells suggest the header to give it."""

import re
from collections.abc import Sequence
from datetime import UTC

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.table import Table, Wanted
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.values.date_spellings import DATE, TIME, parts_in
from cbl_assets.feeds.values.numbers import is_number


def has_dates(table: Table) -> bool:
    """Whether any column begins with one, whatever its heading."""
    rows = next(table.sample(Wanted(set(range(len(table.headings))).difference(table.nested))), None)
    texts = [text for cells in (rows.columns.values() if rows else ()) for text in cells.first_texts(3)]
    return any(parts_in(text, UTC) & DATE and not is_number(text) for text in texts)


def no_header(table: Table, *, is_weather: bool) -> FeedError:
    """`table` has its first row in place of headings."""
    first = table.headings
    below = next(table.sample(Wanted(range(len(first)))), None) if table.text else None
    columns = [[text, *(below[at].first_texts(50) if below else [])] for at, text in enumerate(first)]
    guesses = [_guess([text for text in texts if text]) for texts in columns]
    header = _header(guesses, is_weather)
    shown = ", ".join(map(repr, first[:6]))[:200]
    cause = (
        f"No header was found: the first line is {shown}. Start the file with meter_id,interval_start,kwh or "
        "station_id,observed_at,temp_c. If it holds no readings, move it out of feeds/."
    )
    if not {"date", "stamp"} & set(guesses) or not {"amount", "whole"} & set(guesses):
        return FeedError(cause, line=table.header_line)
    amounts = guesses.count("amount") + guesses.count("whole")
    likely = (amounts == 1 or amounts >= 23) and guesses.count("id") <= 1 and guesses.count("stamp") <= 2
    return Question(cause, [Answer("these are its columns", {"header": header}, likely)], line=table.header_line)


def _guess(texts: Sequence[str]) -> str:
    if not texts:
        return "other"
    if all(map(is_number, texts)) and not all(re.fullmatch(r"\d{6,}", text) for text in texts):
        return "whole" if all(text.isdigit() for text in texts) else "amount"
    parts = parts_in(texts[0], UTC) & (DATE | TIME) if not texts[0].isdigit() or len(set(texts)) > 9 else 0
    if parts:
        return {DATE: "date", TIME: "clock"}.get(parts, "stamp")
    return "id" if all(re.fullmatch(r"[\w-]*\d[\w-]*", text) for text in texts) else "other"


def _header(guesses: list[str], is_weather: bool) -> list[str]:
    guesses = ["amount" if guess == "whole" else guess for guess in guesses]
    are_edges = guesses.count("stamp") + guesses.count("clock") == 2 and not is_weather
    times = ["interval_start", "interval_end"] if are_edges else ["time"]
    amounts = guesses.count("amount")
    names = {
        "id": ["station_id" if is_weather else "meter_id"],
        "date": ["date"],
        "stamp": times,
        "clock": times,
        "amount": ["temperature"]
        if is_weather
        else [str(n + 1) for n in range(amounts)]
        if amounts >= 23
        else ["value"],
    }
    return [names[guess].pop(0) if names.get(guess) else f"column_{at + 1}" for at, guess in enumerate(guesses)]
