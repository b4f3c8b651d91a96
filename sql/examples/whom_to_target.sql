-- Which 100 participants are most worth keeping, or calling first?
with ranked as (
    select target_rank, meter_id, events, expected_reduction_kwh, is_responder, q_value
    from responders
    where as_of = (select max(as_of) from studies) and target_rank is not null
)

select
    r.target_rank, meter_id, m.segment, r.events,
    round(r.expected_reduction_kwh, 2) as expected_reduction_kwh,
    r.is_responder,
    round(r.q_value, 3) as q_value
from ranked as r
inner join meters as m using (meter_id)
order by r.target_rank, meter_id
limit 100
