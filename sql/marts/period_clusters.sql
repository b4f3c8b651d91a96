-- One row per netting period and meter: the cluster by which it is grouped under `group_by = "predictability"`.
-- A meter with too little history before the period has no row.
select c.first_event_day, k.meter_id, c.cluster
from period_clusters as c
inner join meter_keys as k using (meter_key)
