-- One row per measured event whose surrounding hours have not been traced, or can now be traced to their end.
select event_id, r.day
from event_runs as r
semi join event_intervals using (event_id)
semi join events using (event_id)
left join event_traces as t using (event_id)
where t.event_id is null
    or t.awaited_day <= (select max(day) from days where verdict not in ('pending', 'unchecked'))
