"""What a heading or a cell says of a meter value: its unit, its direction, and whether it is electrical energy."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from cbl_assets.core.feed_settings import Words
from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.values.quality_flags import is_listed
from cbl_assets.feeds.values.vocabulary import is_code, phrase, words

# How many of each unit make a kWh, or a kW.
PER_KILO = {"wh": 1000.0, "kwh": 1.0, "mwh": 0.001, "w": 1000.0, "kw": 1.0, "mw": 0.001}
SYMBOLS = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh", "kw": "kW", "w": "W", "mw": "MW"}
NET = "net"

_OBIS = re.compile(r"(?<![\d.])([1-9]|10)\.(8|9|29|5)\.\d{1,3}(?![\d.]*\d{4})")
_PRICE = re.compile(r"[$£€¢%]|(\b(p|c|ct|kr|øre|öre|g|kg)\s?/|per[ _]?)\s?[km]wh", re.IGNORECASE)
_UNIT_NAMES = {
    "kilowatthour": "kwh",
    "megawatthour": "mwh",
    "watthour": "wh",
    "kilowatt": "kw",
    "megawatt": "mw",
    "watt": "w",
}


@dataclass(frozen=True)
class Meaning:
    unit: str | None = None
    direction: str | None = None
    is_usage: bool = False  # import if an export stands beside it, else the net value
    is_generation: bool = False  # export, or all that the panels made
    is_other: bool = False  # no active electrical energy
    is_cumulative: bool = False


@lru_cache(maxsize=4096)
def meaning(text: str) -> Meaning:
    spoken, said = words(text), phrase(text)
    joined = "".join(spoken)
    units = [unit for name, unit in _UNIT_NAMES.items() if name in joined]
    units += [unit for unit in PER_KILO if unit in spoken]
    ways = [way for way in (EXPORT, NET, IMPORT) if said.has(way)]
    # "Rate" alone is a price, but "Rate 1 kWh" is a register.
    is_price = said.has("money") or bool(_PRICE.search(text)) or (said.has("rate") and not units)
    code = register_code(text) if _OBIS.search(text) or re.search(r"(?<!\w)(A[-+]|[-+]A)(?!\w)", text) else None
    return Meaning(
        unit=next(iter(units), None),
        direction=NET if {IMPORT, EXPORT} <= set(ways) else next(iter(ways), code.direction if code else None),
        is_usage=said.has("usage"),
        is_generation=said.has("generation"),
        is_other=said.has("other") or is_price or bool(code and code.is_other),
        is_cumulative=said.has("cumulative") or bool(code and code.is_cumulative),
    )


def cell_meaning(text: str) -> Meaning:
    """As `meaning`, for a cell, where usage is import."""
    said, topics = meaning(text), phrase(text)
    # Tariffs and rates name columns that are no energy, but in a cell they only say when it was used.
    is_other = topics.has("other", "money") and not topics.has("rate")
    if said.direction:
        return replace(said, is_usage=False, is_generation=False, is_other=is_other)
    return replace(said, direction=IMPORT if said.is_usage and not said.is_generation else None, is_other=is_other)


def listed_meaning(text: str, own: Words) -> Meaning | None:
    """What the mapping's words say of a cell."""
    if is_listed(text, own.skip):
        return Meaning(is_other=True)
    lists = {IMPORT: own.import_, EXPORT: own.export}
    return next((Meaning(direction=way) for way, listed in lists.items() if is_listed(text, listed)), None)


def register_code(text: str) -> Meaning | None:
    """The codes of registers: E1, B1 and Q1, also after a serial number; A+ and A-; and OBIS codes."""
    code = text.lower()
    if obis := _OBIS.search(code):
        quantity, kind = int(obis[1]), int(obis[2])
        return Meaning(direction={1: IMPORT, 2: EXPORT}.get(quantity), is_other=quantity > 2, is_cumulative=kind == 8)
    letter = match[1] if (match := re.fullmatch(r"(?:\w+\s?[#_:/ -]\s?)?([ebqk])\d", code)) else None
    if letter == "e" or text == "AI" or re.search(r"(?<!\w)(a\+|\+a)(?!\w)", code):
        return Meaning(direction=IMPORT)
    if letter == "b" or text == "AE" or re.search(r"(?<!\w)(a-|-a)(?!\w)", code):
        return Meaning(direction=EXPORT)
    return Meaning(is_other=True) if letter or code in ("ri", "re", "r+", "r-") else None


def register_meaning(text: str) -> Meaning:
    """As `cell_meaning`, for a column that is known to name registers or directions."""
    way = next((way for way in (IMPORT, EXPORT) if is_code(text, way)), None)
    said = register_code(text) or (Meaning(direction=way) if way else cell_meaning(text))
    return replace(said, unit=meaning(text).unit)
