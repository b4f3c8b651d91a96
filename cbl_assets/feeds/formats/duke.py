"""Duke Energy's download looks like Green Button, but a block names its own meter, unit and interval in words."""

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import quoted
from cbl_assets.feeds.formats.green_button_entries import WATT_HOURS, WATTS, Entry

_UNITS = {"wh": (WATT_HOURS, 0), "kwh": (WATT_HOURS, 3), "mwh": (WATT_HOURS, 6), "w": (WATTS, 0), "kw": (WATTS, 3)}


def describes_itself(block: Entry) -> bool:
    return "unitOfMeasure" in block.facts


def reading_type(block: Entry) -> dict[str, str]:
    """The block's facts as a ReadingType would give them. A service other than electricity has no unit."""
    service, unit = block.facts.get("serviceType", "").upper(), block.facts["unitOfMeasure"]
    if service and not service.startswith("ELEC"):
        return {"uom": ""}
    if unit.lower() not in _UNITS:
        raise FeedError(
            f"{quoted(unit)} is no unit of electrical energy. Download the electricity usage in kWh.", line=block.line
        )
    uom, power = _UNITS[unit.lower()]
    return {
        "uom": uom,
        "powerOfTenMultiplier": str(power),
        "intervalLength": block.facts.get("secondsPerInterval", ""),
        "flowDirection": block.facts.get("flowDirection", ""),
    }


def service_point(block: Entry) -> str:
    return block.facts.get("servicePointId") or block.facts.get("meterSerialNumber", "")
