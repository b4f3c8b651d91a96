-- Format 2: what an event keeps for good, how far the feed has come, and amounts that an upgrade leaves as booked.

-- An event is booked by its event_id for good. The events file may call it otherwise, or no longer list its season.
alter table events add column listed_id varchar;
update events set listed_id = event_id;

-- The cancelled events, and the measured ones that have left the file, so that they are known if they come back.
create table former_events as select *, false as cancelled from events limit 0;

insert into former_events by name
select
    event_id, event_id as listed_id, 'reduce' as kind, day, last_day, false as cancelled, starts_at[1] as starts_at,
    starts_at[-1] + to_minutes((settings ->> '$.program.interval_minutes')::integer) as ends_at
from event_runs
inner join terms using (terms_id)
inner join event_intervals using (event_id)
anti join events using (event_id);

-- A row is written once the event has taken place, and stays if the event leaves the events file.
create table fixed_terms (
    event_id varchar not null,
    day date not null,
    terms_id varchar not null,
    days_off varchar             -- JSON: each year's holidays and weekend; NULL until the event is next measured
);

insert into fixed_terms
select event_id, day, terms_id, null from event_runs
where closed or day <= (select max(day) from days where verdict not in ('pending', 'unchecked'));

create table day_arrivals (
    day date not null,
    expected_meters integer not null,
    reporting_meters integer not null,
    completeness double not null
);

create table pending_restatements (
    event_id varchar not null,
    meter_id varchar not null,
    booked_amount decimal(18, 4) not null,
    current_amount decimal(18, 4) not null
);
