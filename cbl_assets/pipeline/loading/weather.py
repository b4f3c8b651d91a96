"""A weather file into the warehouse."""

from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.feeds.feed import Feed
from cbl_assets.pipeline.loading.holds import hold, is_much
from cbl_assets.pipeline.loading.listing import FeedFile
from cbl_assets.quality.weather import REACH_SECONDS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.losses import amount_resting_on_days
from cbl_assets.warehouse.feeds.reported import Delivery
from cbl_assets.warehouse.feeds.weather_reports import QUARTER_HOUR_SECONDS, WeatherChange, replace_weather_reports
from cbl_assets.warehouse.staleness import mark_days


def load_weather(programme: Programme, warehouse: Warehouse, file: FeedFile, delivery: Delivery, feed: Feed) -> int:
    """Replace what the file gave before, and mark the days that the differences reach. Returns the reports' number."""
    change = replace_weather_reports(warehouse, delivery, feed.batches)
    if change.rows and not delivery.same_bytes:
        _hold_if_cut(programme, warehouse, file, change)
    reach = (-REACH_SECONDS, QUARTER_HOUR_SECONDS + REACH_SECONDS)
    days = {programme.clock.day_of(start + seconds) for start in change.touched for seconds in reach}
    mark_days(warehouse, "weather", days)
    return change.reports


def _hold_if_cut(programme: Programme, warehouse: Warehouse, file: FeedFile, change: WeatherChange) -> None:
    lost = len(change.lost)
    if not is_much(lost, change.reports_before):
        return
    days = sorted({programme.clock.day_of(instant) for instant in change.lost})
    amount = amount_resting_on_days(warehouse, days)
    if amount or lost > change.reports_before / 3:
        hold(
            file,
            f"it lacks {lost:,} of the {counted(change.reports_before, 'report')} that it gave, from {days[0]} to "
            f"{days[-1]}. If it is a new file under an old name, rename it and both will count.",
            amount,
        )
