-- Who was not paid, and why?
-- One row per payment that is zero or held. A member of a named resource is left out, since its resource is paid in
-- its place. A meter that took no part in an event has no row: `cbl explain` says why.
with payments as (
    select event_id, resource_id as payee, status, amount, reason, zero_reason, delivered_kwh
    from settlements
    anti join (select event_id, resource_id from resource_settlements where is_named) using (event_id, resource_id)
    union all
    select event_id, resource_id, status, amount, reason, zero_reason, delivered_kwh
    from resource_settlements
    where is_named
),

dated as (
    select e.day, p.* from payments as p inner join events as e using (event_id)
    union all
    select period_last, null, resource_id, status, amount, reason, zero_reason, delivered_kw * called_hours
    from capacity_settlements
)

select
    day,
    event_id,
    payee,
    status,
    coalesce(zero_reason, split_part(reason, ':', 1)) as cause,
    case zero_reason
        when 'no_delivery' then 'The load did not move from the baseline in the direction that is paid.'
        when 'no_group_delivery' then 'The meter delivered, but its group as a whole did not.'
        when 'under_threshold' then 'The delivery was within the margin that the threshold rule does not pay.'
        when 'netted_away' then 'Other events of the period cancelled the delivery.'
        when 'under_minimum' then 'The delivery was under the minimum.'
        when 'not_verified' then 'The period''s delivery could not be told from chance.'
        when 'under_curve' then 'The curve gives nothing for that share of the commitment.'
        when 'nothing_committed' then 'The commitment was 0 kW.'
        when 'not_called' then 'No event tested the commitment, and such a period is not paid.'
        when 'zero_price' then 'The price was zero.'
        when 'rounds_to_zero' then 'The delivery was worth less than the smallest unit of the currency.'
        else reason
    end as why,
    round(delivered_kwh, 3) as delivered_kwh
from dated
where amount = 0 or status = 'held'
order by day, event_id, payee
