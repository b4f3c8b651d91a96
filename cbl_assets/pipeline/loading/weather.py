"""A weather file into the warehouse."""

from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.quality.weather import REACH_SECONDS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import Contents
from cbl_assets.warehouse.feeds.weather_reports import QUARTER_HOUR_SECONDS, replace_weather_reports
from cbl_assets.warehouse.staleness import mark_days


def load_weather(programme: Programme, warehouse: Warehouse, file_id: int, feed: Feed) -> Contents:
    """Replace what the file gave before, and mark the days that the differences reach."""
    reports, touched = replace_weather_reports(warehouse, file_id, feed.batches)
    reach = (-REACH_SECONDS, QUARTER_HOUR_SECONDS + REACH_SECONDS)
    mark_days(warehouse, "weather", {programme.clock.day_of(start + seconds) for start in touched for seconds in reach})
    return Contents(reports, format=feed.format, assumptions=feed.assumptions)
