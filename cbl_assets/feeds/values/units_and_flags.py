"""What a heading or a cell says of a meter value: its unit, its direction and its quality."""

import re
from dataclasses import dataclass, replace

from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.values.vocabulary import is_code, words

# How many of each unit make a kWh, or a kW.
PER_KILO = {"wh": 1000.0, "kwh": 1.0, "mwh": 0.001, "w": 1000.0, "kw": 1.0, "mw": 0.001}
NET = "net"
ACTUAL, ESTIMATED, MISSING = range(3)

_OBIS = re.compile(r"(?<![\d.])([1-9]|10)\.(8|9|29|5)\.\d{1,3}(?![\d.]*\d{4})")
_UNIT_NAMES = {
    "kilowatthour": "kwh",
    "megawatthour": "mwh",
    "watthour": "wh",
    "kilowatt": "kw",
    "megawatt": "mw",
    "watt": "w",
}
_DIRECTIONS = {
    EXPORT: "export exported exports received rev reverse surplus einspeisung einspeiser injection feedin vertida",
    NET: "net",
    IMPORT: "import imported imports delivered fwd forward bezug verbrauch",
}
_USAGE = {"consumption", "consumed", "usage", "consumo", "load", "demand", "use"}
_GENERATION = {"generation", "generated", "solar", "pv", "production"}
_NOT_ENERGY = {"kvarh", "varh", "mvarh", "kvah", "vah", "kvar", "kva", "reactive", "apparent", "gas", "water", "therms"}
_NOT_ENERGY |= {"therm", "ccf", "voltage", "volts", "cost", "price", "credit", "rate", "tariff", "co", "carbon"}
_CUMULATIVE = {"cumulative", "cumul", "accumulated", "register", "odometer", "zahlerstand", "lifetime"}
_QUALITIES = {
    ACTUAL: "a act actual r real v valid validated verified measured metered ok good final raw normal",
    ESTIMATED: "e est estimate estimated estimada s sub substitute substituted f i interpolated calculated derived "
    "suspect bad invalid questionable edited projected",
    MISSING: "n null missing",
}


@dataclass(frozen=True)
class Meaning:
    unit: str | None = None
    direction: str | None = None
    is_usage: bool = False  # import if an export stands beside it, else the net value
    is_generation: bool = False  # export, or all that the panels made
    is_other: bool = False  # no active electrical energy
    is_cumulative: bool = False


def meaning(text: str) -> Meaning:
    said = words(text)
    joined = "".join(said)
    units = [unit for name, unit in _UNIT_NAMES.items() if name in joined]
    units += [unit for unit in PER_KILO if unit in said]
    return Meaning(
        unit=next(iter(units), None),
        direction=next((way for way, signs in _DIRECTIONS.items() if {*said, joined} & set(signs.split())), None),
        is_usage=bool(_USAGE.intersection(said)),
        is_generation=bool(_GENERATION.intersection(said)),
        is_other=bool(_NOT_ENERGY.intersection(said)),
        is_cumulative=bool(_CUMULATIVE.intersection(said)),
    )


def cell_meaning(text: str) -> Meaning:
    """As `meaning`, for a cell, where usage is import."""
    said = meaning(text)
    # Tariffs and rates name columns that are no energy, but in a cell they only say when it was used.
    is_other = said.is_other and not {"rate", "tariff"}.intersection(words(text))
    if said.direction:
        return replace(said, is_usage=False, is_generation=False, is_other=is_other)
    return replace(said, direction=IMPORT if said.is_usage else None, is_other=is_other)


def register_code(text: str) -> Meaning | None:
    """The codes of registers: E1, B1 and Q1, also after a serial number; A+ and A-; and OBIS codes."""
    code = text.lower()
    if obis := _OBIS.search(code):
        quantity, kind = int(obis[1]), int(obis[2])
        return Meaning(direction={1: IMPORT, 2: EXPORT}.get(quantity), is_other=quantity > 2, is_cumulative=kind == 8)
    letter = match[1] if (match := re.fullmatch(r"(?:\w+\s?[#_:/ -]\s?)?([ebqk])\d", code)) else None
    if letter == "e" or code in ("a+", "+a"):
        return Meaning(direction=IMPORT)
    if letter == "b" or code in ("a-", "-a"):
        return Meaning(direction=EXPORT)
    return Meaning(is_other=True) if letter or code in ("ri", "re", "r+", "r-") else None


def register_meaning(text: str) -> Meaning:
    """As `cell_meaning`, for a column that is known to name registers or directions."""
    way = next((way for way in (IMPORT, EXPORT) if is_code(text, way)), None)
    return register_code(text) or (Meaning(direction=way) if way else cell_meaning(text))


def quality(text: str) -> int:
    first = next(iter(words(text)), "a")
    for grade, codes in _QUALITIES.items():
        if first in codes.split():
            return grade
    raise Unreadable(
        "is no quality flag that cbl knows. Use actual, estimated or missing, or list the column in ignore_columns."
    )


def estimated_flag(text: str) -> int:
    """The grade that a yes-or-no column named like "estimated" gives."""
    no = ("", "0", "false", "f", "no", "n", "nein", "falsch", "a", "actual", "-")
    return ACTUAL if text.lower() in no else ESTIMATED


def remark_quality(text: str) -> int:
    """The grade that free text gives, such as a status or "* This data was estimated"."""
    if text.lower() == "missing":
        return MISSING
    return ESTIMATED if re.search(r"estimat|substitut|interpolat|^(e|est)$", text.lower()) else ACTUAL
