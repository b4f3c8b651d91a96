-- One row per event, participant, method and thing learned, such as a meter's pattern type or its number of clusters.
select f.event_id, k.meter_id, f.method, f.name, f.number, f.label
from method_fits as f
inner join meter_keys as k using (meter_key)
