-- Which 100 participants were paid most, on the least evidence that they respond?
-- Ordered by amount times p_value. No evidence is not proof: a real cut by an irregular meter looks the same, so think
-- twice before dropping one with a good `target_rank`. `placebo_amount` is what the meter would be paid on the study's
-- evaluation days for doing nothing.
with unproven as (
    select as_of, meter_id, events, mean_reduction_kwh, p_value, target_rank
    from responders
    where as_of = (select max(as_of) from studies) and p_value is not null and not is_responder
),

paid as (
    select meter_id, sum(amount) as amount
    from settlements
    group by meter_id
    having sum(amount) > 0
)

select
    meter_id, p.amount, u.events,
    round(u.mean_reduction_kwh, 2) as mean_reduction_kwh,
    round(u.p_value, 3) as p_value,
    u.target_rank,
    f.placebo_amount
from unproven as u
inner join paid as p using (meter_id)
left join meter_free_riding as f using (as_of, meter_id)
order by p.amount * u.p_value desc, meter_id
limit 100
