-- Which payments are held, and why? Those of closed events are left out, since they can no longer be booked.
select meter_id, event_id, e.day, split_part(s.reason, ':', 1) as cause, s.reason
from settlements as s
inner join events as e using (event_id)
where s.status = 'held' and e.status <> 'closed'
order by meter_id, e.day, event_id
