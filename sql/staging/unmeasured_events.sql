-- One row per event whose baselines are missing or stale. An event is due once the feed reaches its day, which
-- is never more than one past the last finished day.
with due as (
    select event_id, day from events where kind in ('reduce', 'increase') and day <= (
        select least(max(day), coalesce(max(day) filter (verdict <> 'pending') + 1, min(day)))
        from days
    )
),

marked as (
    select event_id, day from stale_events where not measured
    union
    select event_id, day from due anti join event_runs using (event_id)
)

select m.event_id, min(coalesce(d.day, m.day)) as day
from marked as m
left join due as d using (event_id)
group by m.event_id
