-- One row: the largest payment.
select meter_id, event_id from settlements order by amount desc nulls last, meter_id, event_id limit 1
