-- Staleness by meter. An event that is not stale for all meters is stale for its rows of `stale_participants`.
alter table stale_events add column all_meters boolean default true;
create table stale_participants (event_id varchar not null, meter_key integer not null);

-- What the event's meters had in common when it was measured, as JSON. Without it, all are measured again.
alter table event_runs add column shared varchar;

-- Whether the row is in `method_totals`.
alter table baselines add column counted boolean;

-- Whose rows of an event have changed since the marts were published. A NULL meter stands for all.
create table unpublished_changes (event_id varchar not null, meter_key integer);
delete from state where name = 'event_revisions';
