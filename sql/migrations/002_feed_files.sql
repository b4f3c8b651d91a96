-- Held files, the rank of each value, quarantine, and several enrolments for a meter.

alter table feed_files add column held_amount decimal(18, 4);  -- with `error`: the content is held, not rejected
alter table feed_files add column held_at bigint;              -- when that content was first held
alter table feed_files add column released_sha256 varchar;     -- held content that may be loaded once
alter table feed_files add column loaded_sha256 varchar;       -- from here on: the version in force
alter table feed_files add column loaded_reader_hash varchar;
alter table feed_files add column reader_version integer;      -- NULL for release 1.0
alter table feed_files add column version_id integer;
alter table feed_files add column outranked_values bigint;     -- NULL until it has been compared with the other files
alter table feed_files add column outranked_by varchar;
update feed_files set loaded_sha256 = if(error is null, sha256, null),
    loaded_reader_hash = if(error is null, reader_hash, null), version_id = file_id, outranked_values = 0
where loaded_at is not null;

-- Each content of a meter or weather file, with the name and time that it first came with. They rank its values.
create table file_versions (
    version_id integer not null,
    sha256 varchar,
    path varchar not null,
    modified_ns bigint not null,
    released boolean not null    -- the operator put it above all before it, whatever their revision stamps
);
insert into file_versions
select file_id, loaded_sha256, path, modified_ns, false from feed_files where loaded_at is not null;

-- The version that first brought a row's values. A meter's day has several rows if they came at different times.
alter table reported add column version_id integer;
alter table reported alter version_id type integer using file_id;
alter table weather_reports add column version_id integer;
alter table weather_reports alter version_id type integer using file_id;

-- What earlier versions of a file gave, so that a value that comes back gets its rank back.
create table superseded_readings as from reported limit 0;
create table superseded_weather as from weather_reports limit 0;

create table file_releases (
    path varchar not null,
    sha256 varchar not null,
    cause varchar not null,
    amount decimal(18, 4),
    why varchar not null,
    released_by varchar not null,
    released_at timestamptz not null
);

create table quarantined (
    file_id integer not null,
    meter_id varchar not null,
    day date,                    -- NULL if the row's time could not be read
    line bigint,
    cause varchar not null
);

-- The roster now has a row for each enrolment.
alter table roster add column next_from date;  -- when the meter's next enrolment starts; NULL in its latest
