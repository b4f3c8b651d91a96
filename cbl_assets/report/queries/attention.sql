-- One row: what someone should look at.
select
    (select count(distinct day) from data_quality where verdict in ('blocked', 'crashed')) as blocked_days,
    (select count(*) from feed_files where status in ('rejected', 'held')) as rejected_files,
    (select count(*) from closed_changes) as closed_changes,
    (select count(distinct meter_id) from gaming_flags) as flagged_meters,
    (select sum(stake) from (select max(amount_at_stake) as stake from gaming_flags group by event_id, meter_id)) as at_stake
