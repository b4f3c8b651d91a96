-- Zones, replies, turn-up, prices, resources, commitments, capacity and stated baselines.

alter table roster add column zone varchar;
alter table roster add column resource_id varchar;
alter table roster add column baseline_kw double;
alter table roster add column replaces varchar;     -- an earlier meter's id
alter table events add column zones varchar[];      -- NULL calls everyone
alter table former_events add column zones varchar[];

create table replies (
    listed_id varchar not null,  -- what the file calls the event
    event_id varchar,            -- NULL while there is no such event
    meter_id varchar not null,
    takes_part boolean not null
);

-- Here and below, instants are seconds since 1970, and an end is not included.
create table prices (
    zone varchar,
    resource_id varchar,
    starts_at bigint not null,
    ends_at bigint not null,
    price_per_kwh decimal(18, 8) not null
);

create table commitments (
    resource_id varchar not null,
    starts_at bigint not null,
    ends_at bigint not null,
    committed_kw double not null,
    price_per_kw decimal(18, 8)
);

-- What each file in feeds/baselines/ said, on the programme's grid.
create table supplied_baselines (
    file_id integer not null,
    meter_id varchar not null,
    day date not null,
    kwh double[] not null,
    step_minutes smallint not null,  -- the file's own interval
    modified_ns bigint[] not null    -- of the file when it first gave each value; the latest wins
);

alter table event_runs add column direction tinyint default 1;  -- -1 for a turn-up event
alter table event_runs alter column price_per_kwh drop not null;

alter table measurements add column zone varchar;
alter table measurements add column resource_id varchar;            -- NULL for a meter that is its own resource
alter table measurements add column unit_baseline_kwh double[];     -- by interval, where the payment needs that
alter table measurements add column unit_actual_kwh double[];

-- Resources that an event called, of which no member took part.
create table absent_resources (event_id varchar not null, resource_id varchar not null);

-- A named resource has a row with no meter, and its members' rows have no amount.
alter table settlements alter column meter_key drop not null;
alter table settlements alter column price_per_kwh drop not null;
alter table settlements add column resource_id varchar;
alter table settlements add column committed_kwh double;

-- The terms of each period that is over. One that is not follows cbl.toml.
create table capacity_periods (
    period_first date not null,
    period_last date not null,
    starts_at bigint not null,
    ends_at bigint not null,
    settings varchar not null
);

create table capacity_settlements (
    period_first date not null,
    period_last date not null,
    resource_id varchar not null,
    is_named boolean not null,   -- else it is a meter's id
    basis varchar not null,
    events integer not null,
    called_hours double not null,
    committed_kw double,
    delivered_kw double,
    delivery_ratio double,
    price_per_kw double,
    quantity_kw double,
    share double,
    amount decimal(18, 4),
    status varchar not null,
    reason varchar
);

-- `meter_id` is always the payee's id. For a named resource, `resource_id` repeats it.
alter table ledger alter column event_id drop not null;  -- a capacity entry has a period instead
alter table ledger add column resource_id varchar;
alter table ledger add column period_first date;
alter table ledger add column period_last date;

alter table pending_restatements add column resource_id varchar;

alter table closed_changes alter column event_id drop not null;
alter table closed_changes add column resource_id varchar;
alter table closed_changes add column period_first date;
alter table closed_changes add column period_last date;

alter table batches add column itemised boolean default false;  -- its file has resource_id and kind
