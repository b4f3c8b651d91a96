"""Descriptions of utilities' and weather services' tables, for what their headings leave unsaid.

Headings are written as keys (see `headings.key`). A table that matches none is read by the general synonyms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from cbl_assets.feeds.values.vocabulary import key


@dataclass(frozen=True)
class Layout:
    name: str = ""
    signature: str = ""  # the headings that mark it
    columns: Mapping[str, str] = field(default_factory=dict)  # role to headings; replaces the general synonyms
    date_order: Literal["dmy", "mdy"] | None = None  # for dates that do not show theirs
    unit: str | None = None  # where neither heading nor title gives one
    last_of_repeats: bool = False  # of columns with one heading, the last is the finest
    sections: bool = False  # the header recurs, and says whether the rows below it are import or export


METER_LAYOUTS = (
    Layout("opower", "type date starttime endtime notes", {"notes": "notes"}, "mdy"),
    Layout(
        "sdge",
        "meternumber date starttime duration consumption generation",
        {"import_kwh": "consumption", "export_kwh": "generation", "kwh": "net"},
        "mdy",
        unit="kWh",
    ),
    Layout(
        "smart_meter_texas",
        "esiid usagedate usagestarttime usagekwh",
        {"direction": "consumptionsurplusgeneration consumptiongeneration"},
        "mdy",
    ),
    Layout(
        "utilityapi",
        "meteruid intervalstart intervalend intervalkwh",
        {"import_kwh": "fwdkwh", "export_kwh": "revkwh", "kwh": "intervalkwh"},
        "mdy",
    ),
    Layout("ameren", "startintervaldatetime meterid usage units interval", date_order="mdy", last_of_repeats=True),
    Layout("sce", "energydeliveredtimeperiod", {"period": "energydeliveredtimeperiod"}, sections=True),
    Layout("sce", "energyconsumptiontimeperiod", {"period": "energyconsumptiontimeperiod"}, sections=True),
    Layout("esb_networks", "mprn readvalue readtype readdateandendtime", {"direction": "readtype"}, "dmy"),
    Layout("spanish_hourly", "cups fecha hora", {"hour_number": "hora"}, "dmy"),
    Layout("italian_day_rows", "giorno", date_order="dmy"),
)


def layout_of(headings: Sequence[str], layouts: Sequence[Layout]) -> Layout:
    keys = set(map(key, headings))
    return next((layout for layout in layouts if keys.issuperset(layout.signature.split())), Layout())
