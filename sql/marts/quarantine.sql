-- One row per meter and day that a loaded file gave in a form that cannot be used. The rest of the file counts.
select f.path, q.meter_id, q.day, q.line, q.cause
from quarantined as q
inner join feed_files as f using (file_id)
order by f.path, q.meter_id, q.day, q.line
