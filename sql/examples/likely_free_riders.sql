-- Which 100 participants were paid most without clear evidence that they respond?
-- No evidence is not proof: a small cut by an irregular meter looks the same. `placebo_amount` is what the meter would
-- be paid on the study's evaluation days for doing nothing.
with unproven as (
    select as_of, meter_id, events, mean_reduction_kwh, p_value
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
    f.placebo_amount
from unproven as u
inner join paid as p using (meter_id)
left join meter_free_riding as f using (as_of, meter_id)
order by p.amount desc, meter_id
limit 100
