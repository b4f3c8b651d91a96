"""Where the meters file and the other feeds disagree."""

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import newly_unlisted_meters, unknown_stations


def _unlisted(review: Review) -> Finding | None:
    def wording(meter_ids: list[str]) -> str:
        return (
            f"Readings came for {counted(len(meter_ids), 'meter')} that the meters file does not list: "
            f"{some(meter_ids, ', ')}. They are stored and not paid. List them if they take part."
        )

    meters = {meter_id: meter_id for meter_id in newly_unlisted_meters(review.warehouse)}
    return review.finding("meters_unlisted", "warning", meters, wording)


def _unknown_stations(review: Review) -> Finding | None:
    meters = unknown_stations(review.warehouse)

    def wording(stations: list[str]) -> str:
        return (
            f"{counted(sum(meters[name] for name in stations), 'meter')} name a weather station with no reports: "
            f"{some(stations, ', ')}. They have no weather. Correct station_id, or send its reports."
        )

    return review.finding("station_unknown", "warning", {name: name for name in meters}, wording)


STAGE = Stage.METERS
FINDINGS = (_unlisted, _unknown_stations)
