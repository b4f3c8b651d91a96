-- One row per day: the figures that the expectation suite checks.
with expected as (
    select m.*, m.reported_intervals > 0 as reporting
    from meter_days as m
    anti join roster as r on m.meter_key = r.meter_key and r.enrolled_to < m.day
        and (r.next_from is null or m.day < r.next_from)
    -- Once there is a meters file, a meter that it does not list has no say in a day's verdict.
    where m.meter_key in (select meter_key from roster)
        or not exists (from feed_files where kind = 'meters' and loaded_at is not null)
),

meters_by_day as (
    select
        day,
        count(*) as expected_meters,
        count_if(reporting) as reporting_meters,
        count_if(reaches_end) as finished_meters,
        count_if(reporting and reported_intervals < intervals) as incomplete_meters,
        count_if(reporting and estimated_intervals > 0) as estimated_meters,
        -- A fault that has lasted four weeks is the meter's own affair, and says nothing of the day.
        count_if(flags > 1 and day - coalesce(doubted_since, day) < 28) as flagged_meters,
        count(load_ratio) as compared_meters,
        sum(reported_intervals) / sum(intervals) filter (reporting) as completeness,
        sum(estimated_intervals) filter (reporting) / sum(intervals) filter (reporting) as estimated_share,
        -- The median meter, so that no single large one can block a day or hide a fault.
        median(load_ratio) as load_ratio,
        median(load_ratio) filter (flags & 4 > 0) as off_scale_ratio
    from expected
    group by day
),

weather_by_day as (
    select
        day,
        sum(impossible_reports) as impossible_temperatures,
        sum(frozen_reports) as frozen_temperatures,
        sum(list_count(temp_c) / len(temp_c)) as covered_stations
    from weather_days
    group by day
)

select
    d.day,
    coalesce(m.expected_meters, 0)::integer as expected_meters,
    coalesce(m.reporting_meters, 0)::integer as reporting_meters,
    coalesce(m.finished_meters, 0)::integer as finished_meters,
    coalesce(m.incomplete_meters, 0)::integer as incomplete_meters,
    coalesce(m.estimated_meters, 0)::integer as estimated_meters,
    coalesce(m.flagged_meters, 0)::integer as flagged_meters,
    coalesce(m.compared_meters, 0)::integer as compared_meters,
    m.completeness,
    m.estimated_share,
    m.load_ratio,
    m.off_scale_ratio,
    coalesce(w.impossible_temperatures, 0)::integer as impossible_temperatures,
    coalesce(w.frozen_temperatures, 0)::integer as frozen_temperatures,
    coalesce(w.covered_stations, 0) as covered_stations
from days as d
left join meters_by_day as m using (day)
left join weather_by_day as w using (day)
