-- One row per held payment: its cause, the amount at stake, and what clears it.
with held as (
    select
        s.*,
        split_part(s.reason, ':', 1) as cause,
        if(cause = 'day_blocked', regexp_extract(s.reason, '\d{4}-\d\d-\d\d')::date, null) as blocked_day,
        case
            when s.actual_kwh <= 5 * abs(s.baseline_kwh) or s.baseline_kwh = 0 then coalesce(s.actual_kwh, 0)
            else if(r.direction < 0, 2 * abs(s.baseline_kwh), 0)
        end as load_kwh,
        r.day,
        r.last_day,
        r.closed,
        r.direction,
        coalesce(k.meter_id, s.resource_id) as meter_id,
        if(regexp_full_match(k.meter_id, '\w[\w.-]*'), k.meter_id, '''' || replace(k.meter_id, '''', '''\''''') || '''')
            as typed_id
    from settlements as s
    inner join event_runs as r using (event_id)
    left join meter_keys as k using (meter_key)
    where s.status = 'held' and not starts_with(s.reason, 'resource_held')
),

-- A lasting fault is released from its first day, or the baseline would come from before it.
faults as (
    select h.event_id, h.meter_key, min(m.doubted_since) as first_day, max(m.day) as last_day
    from held as h
    inner join meter_days as m on m.meter_key = h.meter_key and m.day in (h.day, h.last_day)
    where m.doubted_since is not null and suffix(h.cause, '_meter')
    group by all
),

spans as (
    select h.*, coalesce(f.first_day, h.day) as release_first, coalesce(f.last_day, h.day) as release_last
    from held as h
    left join faults as f using (event_id, meter_key)
)

select
    event_id,
    meter_key,
    meter_id,
    resource_id,
    meter_key is null as is_resource,  -- then meter_id is the resource's id
    day,
    blocked_day,
    closed,
    cause,
    reason,
    -- A faulty reading can be of any size, and the amount must still fit a decimal.
    case
        when meter_key is not null and resource_id is not null then 0  -- it is the resource's
        when baseline_kwh is not null and price_per_kwh is not null then least(
            greatest(direction * (baseline_kwh - load_kwh), committed_kwh, 0) * abs(price_per_kwh), 1e12
        )
    end as amount_at_stake,
    case
        when closed then 'Nothing: the event is closed.'
        when contains(reason, '`cbl release --meter`') then format(  -- quality/holds.py ends its reasons so
            'Send corrected readings, or accept these: `cbl release {} --meter {} --why TEXT`.',
            if(release_first = release_last, release_last::varchar, concat(release_first, '/', release_last)),
            typed_id
        )
        when cause = 'day_blocked'
            then format('Send corrected readings, or accept the day: `cbl release {} --why TEXT`.', blocked_day)
        when cause in ('day_pending', 'missing_readings', 'estimated_readings', 'no_same_day_readings')
            then 'Send the actual readings, then `cbl run`.'
        when cause in ('insufficient_history', 'no_evidence')
            then 'Send or correct the readings of earlier days, then `cbl run`.'
        when cause = 'outage' then 'Correct the outage in the events file, or mark the event cancelled, then `cbl run`.'
        when cause = 'period_incomplete' then concat(
            'Clear the other hold, or net the period without that event: `cbl release --event ',
            regexp_extract(reason, 'held in event (.*)$', 1), ' --why TEXT`.'
        )
        when cause = 'duplicate_meter'
            then 'Enrol only one of the two for that day in feeds/meters.csv, or correct the id in its file, then `cbl run`.'
        when cause = 'member_held' then 'Clear the hold of that member, which is listed too.'
        when cause in ('no_price', 'mixed_prices') then 'Give the price in feeds/prices.csv, then `cbl run`.'
        when cause = 'no_commitment' then 'Give the commitment in feeds/commitments.csv, then `cbl run`.'
        when cause = 'no_weather' then 'Send the weather reports, then `cbl run`.'
        when cause = 'no_controls' then 'List more control meters and send their readings, then `cbl run`.'
        when cause = 'resource_unverifiable'
            then format('Choose another settlement.rule, or remove the resource_id, then `cbl run --restate {}`.', day)
        when cause in ('no_period', 'no_threshold_rate') then format('Change cbl.toml, then `cbl run --restate {}`.', day)
        else 'Put right what the reason names, then `cbl run`.'
    end as clears_with
from spans
union all by name
select
    resource_id as meter_id,
    resource_id,
    true as is_resource,
    period_last as day,
    coalesce(period_last <= closed_through, false) as closed,
    split_part(reason, ':', 1) as cause,
    reason,
    price_per_kw * coalesce(committed_kw, quantity_kw) as amount_at_stake,
    case
        when closed then 'Nothing: the period is closed.'
        when starts_with(reason, 'partial_period') then format(
            'List {}/{} as a period of its own in capacity.period, then `cbl run`.', period_first, period_last
        )
        else 'Put right what the reason names, then `cbl run`.'
    end as clears_with
from capacity_settlements
cross join (select max(value ->> '$')::date as closed_through from state where name = 'closed_through')
where status = 'held'
