-- Which payments are held, and why?
select meter_id, event_id, e.day, split_part(s.reason, ':', 1) as cause, s.reason
from settlements as s
inner join events as e using (event_id)
where s.status = 'held'
order by meter_id, e.day, event_id
