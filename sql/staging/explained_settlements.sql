-- The rows of `settlements`, with what was delivered and, where the amount is zero, the first step of the rule that
-- made it so. The rule sees a meter's group where it has one, and under `net` and `verified` the whole period.
with limits as (
    select
        terms_id,
        coalesce((settings ->> '$.settlement.min_reduction_kwh')::double, 0) as minimum_kwh,
        (1 - (settings ->> '$.settlement.confidence')::decimal(18, 12))::double as p_limit,
        (settings ->> '$.settlement.curve') is not null as on_curve
    from terms
),

claims as not materialized (
    select
        s.*,
        r.pool,
        r.terms_id,
        s.rule in ('net', 'verified') as is_netted,
        if(s.resource_id is null, coalesce(s.group_key, s.meter_key), -1) as unit_key,
        coalesce(s.resource_id, '') as unit_name,
        if(s.group_key is null, s.baseline_kwh, s.group_baseline_kwh) as unit_baseline_kwh,
        r.direction * (unit_baseline_kwh - if(s.group_key is null, s.actual_kwh, s.group_actual_kwh)) as unit_kwh,
        r.direction * (s.baseline_kwh - s.actual_kwh) as delivered_kwh
    from settlements as s
    left join event_runs as r using (event_id)
),

nets as (
    select pool, unit_key, unit_name, sum(unit_kwh) as net_kwh
    from (
        select distinct pool, unit_key, unit_name, event_id, unit_kwh
        from claims
        where is_netted and amount is not null
    )
    group by pool, unit_key, unit_name
)

select
    c.* exclude (pool, terms_id, is_netted, unit_key, unit_name, unit_baseline_kwh, unit_kwh),
    -- 1e-9 kWh allows for the noise of a float sum.
    case
        when c.amount is distinct from 0 then null
        when on_curve and c.committed_kwh = 0 then 'nothing_committed'
        when c.delivered_kwh <= 1e-9 then 'no_delivery'
        when c.unit_kwh <= 1e-9 then 'no_group_delivery'
        when c.unit_kwh <= c.threshold_rate * abs(c.unit_baseline_kwh) + 1e-9 then 'under_threshold'
        when n.net_kwh <= 1e-9 then 'netted_away'
        when coalesce(n.net_kwh, c.unit_kwh) + 1e-9 < minimum_kwh then 'under_minimum'
        when c.rule = 'verified' and c.p_value >= p_limit then 'not_verified'
        when c.price_per_kwh = 0 then 'zero_price'
        when on_curve then 'under_curve'
        else 'rounds_to_zero'
    end as zero_reason
from claims as c
left join limits using (terms_id)
left join nets as n using (pool, unit_key, unit_name)
