-- Which payments are held, and why?
with held as (
    select event_id, meter_id, split_part(reason, ':', 1) as cause, reason
    from settlements
    where status = 'held'
)

select
    cause,
    count(*) as payments,
    count(distinct meter_id) as meters,
    count(distinct event_id) as events,
    first(event_id order by event_id, meter_id) as example_event,
    first(meter_id order by event_id, meter_id) as example_meter,
    first(reason order by event_id, meter_id) as example_reason
from held
group by cause
order by payments desc, cause
