-- One row per meter and earlier meter that it replaces, directly or not: that one's days before `before_day` are its own.
with recursive links as (
    select heir.meter_key, old.meter_key as from_key, coalesce(heir.first_day, date '9999-12-31') as before_day
    from (select meter_key, max(replaces) as replaces from roster where replaces is not null group by all) as r
    inner join meter_keys as heir using (meter_key)
    inner join meter_keys as old on r.replaces = old.meter_id
),

chains as (
    from links
    union
    select c.meter_key, l.from_key, least(c.before_day, l.before_day)
    from chains as c
    inner join links as l on c.from_key = l.meter_key
)

select meter_key, from_key, max(before_day) as before_day
from chains
where from_key <> meter_key
group by all
