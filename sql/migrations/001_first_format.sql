-- Format 1. Big tables have no keys: rows are replaced by delete and insert in one transaction.
-- Lists hold one value per interval of the local day, so 23, 24 or 25 hours of them; a gap is NULL.

create table state (name varchar primary key, value varchar not null);

-- Feeds ---------------------------------------------------------------------------------------------------------

create table feed_files (
    file_id integer not null,
    path varchar not null,
    kind varchar not null,
    present boolean not null,
    stamp varchar not null,      -- size and times when last seen; the hash is read only when this changes
    sha256 varchar,              -- of the content last seen
    reader_hash varchar,         -- the settings it was last read with
    error varchar,               -- why that content was rejected; an earlier version stays in force
    modified_ns bigint,          -- from here on: the version in force
    format varchar,
    assumptions varchar[],
    row_count bigint,            -- NULL again while it waits to be read on a new grid
    ends_at bigint,              -- the end of its last reading, in seconds since 1970
    loaded_at timestamptz
);

create table meter_keys (
    meter_key integer not null,  -- dense from 0
    meter_id varchar not null,
    draw bigint not null,        -- the lowest draws make the seeded sample
    first_day date
);

create table roster (
    meter_key integer not null,
    role varchar not null,
    segment varchar,
    station_id varchar,
    enrolled_from date,
    enrolled_to date
);

create table events (
    event_id varchar not null,
    kind varchar not null,
    starts_at timestamptz not null,
    ends_at timestamptz not null,
    notified_at timestamptz,
    price_per_kwh decimal(18, 8),
    day date not null,
    last_day date not null
);

-- What each file said, at the file's own interval.
create table reported (
    file_id integer not null,
    day date not null,
    meter_key integer not null,
    channel varchar,             -- NULL for the net value
    revised_at bigint,
    step_minutes smallint not null,
    step_known boolean not null, -- false when too few stamps showed it
    kwh double[] not null,
    estimated boolean[]          -- the feed's own flags; NULL when it set none
);

create table weather_reports (
    file_id integer not null,
    station_id varchar not null,
    observed_at bigint not null,
    temp_c double not null,
    humidity_pct double
);

-- Days ----------------------------------------------------------------------------------------------------------

create table days (
    day date not null,
    starts_at timestamptz not null,
    interval_minutes integer not null,
    verdict varchar not null,    -- unchecked, pending, passed, blocked, released or crashed
    limits varchar               -- the [quality] settings under which it passed, which a later check keeps
);

create table meter_days (
    day date not null,
    meter_key integer not null,
    kwh double[] not null,
    reported_kwh double[],       -- NULL when every value is an actual reading, as is `quality`
    quality utinyint[],          -- 0 actual, 1 estimated here, 2 estimated by the feed, 3 missing
    flags utinyint not null,
    intervals smallint not null,
    reported_intervals smallint not null,
    estimated_intervals smallint not null,
    reaches_end boolean not null,
    level_kwh float,             -- this and the next three describe the reported values, and judge later days
    peak_kwh float,
    floor_kwh float,
    steady_share float,
    load_ratio float,
    partial_kwh double[]         -- for intervals of which only some finer readings came, their sum; mostly NULL
);

create table weather_days (
    day date not null,
    station_id varchar not null,
    temp_c double[] not null,
    humidity_pct double[] not null,
    filled boolean[] not null,
    impossible_reports integer not null
);

create table day_checks (
    day date not null,
    check_name varchar not null,
    severity varchar not null,
    outcome varchar not null,    -- passed, failed, crashed or pending
    observed double,
    failing_meters integer,
    detail varchar not null
);

create table releases (
    day date not null,
    meter_key integer,           -- NULL releases the day
    checks varchar[] not null,   -- the failures accepted; a new kind of failure blocks the day again
    flags utinyint not null,     -- for a meter, the same as a mask
    why varchar not null,
    released_by varchar not null,
    released_at timestamptz not null
);

-- Work still to do, recorded in the transaction that causes it --------------------------------------------------

create table touched_meters (meter_key integer not null, first_day date not null, last_day date not null);
create table stale_days (asset varchar not null, day date not null, all_meters boolean not null);
create table stale_meters (meter_key integer not null);
create table stale_events (event_id varchar not null, day date not null, reason varchar not null, measured boolean not null);

-- Events --------------------------------------------------------------------------------------------------------

create table terms (terms_id varchar primary key, settings varchar not null);

create table event_runs (
    event_id varchar not null,
    terms_id varchar not null,
    day date not null,
    last_day date not null,
    reads_from date not null,    -- a change from this day on makes the event stale
    pool varchar not null,       -- events of one pool are paid together
    period_first date,
    period_last date,
    price_per_kwh decimal(18, 8) not null,
    provisional boolean not null,
    frozen boolean not null,     -- by `cbl close`, for good
    closed boolean not null,     -- frozen, or dated among the closed days
    note varchar
);

create table models (input_hash varchar primary key, method varchar not null, model blob not null);
create table event_models (event_id varchar not null, method varchar not null, input_hash varchar not null);

create table baselines (
    event_id varchar not null,
    meter_key integer not null,
    method varchar not null,
    baseline_kwh double[] not null,
    actual_kwh double[] not null
);

create table event_intervals (event_id varchar not null, starts_at timestamptz[] not null);

-- The paid method's result. A unit is what the rule is applied to: the meter, or its group.
create table measurements (
    event_id varchar not null,
    meter_key integer not null,
    unit_key integer not null,
    method varchar not null,
    baseline_kwh double,
    actual_kwh double,
    reason varchar,              -- why it is held
    reference_days date[],
    group_baseline_kwh double,
    group_actual_kwh double,
    threshold_rate double,
    errors double[]              -- the unit's own errors, under the verified rule
);

create table method_totals (
    event_id varchar not null,
    method varchar not null,
    meters integer not null,
    baseline_kwh double not null,
    actual_kwh double not null,
    gross_baseline_kwh double not null
);

create table error_bands (
    event_id varchar not null,
    method varchar not null,
    error_days integer not null,
    low_error double,
    high_error double
);

create table method_fits (
    event_id varchar not null,
    meter_key integer not null,
    method varchar not null,
    name varchar not null,
    number double,
    label varchar
);

create table gaming_flags (
    event_id varchar not null,
    meter_key integer not null,
    signal varchar not null,
    usual_kwh double,
    observed_kwh double,
    peer_ratio double,
    score double,
    inflation_kwh double
);

-- Money ---------------------------------------------------------------------------------------------------------

create table settlements (
    event_id varchar not null,
    meter_key integer not null,
    method varchar not null,
    rule varchar not null,
    baseline_kwh double,
    actual_kwh double,
    amount decimal(18, 4),
    status varchar not null,
    reason varchar,
    reference_days date[],
    price_per_kwh decimal(18, 8) not null,
    threshold_rate double,
    p_value double,
    group_key integer,
    group_baseline_kwh double,
    group_actual_kwh double
);

create table ledger (
    entry_id bigint not null,
    event_id varchar not null,
    meter_id varchar not null,
    amount decimal(18, 4) not null,
    reason varchar not null,
    recorded_at timestamptz not null
);

create table booked_events (event_id varchar not null);  -- from now on, their entries are restatements

create table closed_changes (
    event_id varchar not null,
    meter_id varchar not null,
    booked_amount decimal(18, 4) not null,
    current_amount decimal(18, 4) not null
);

create table batches (
    batch integer primary key,
    first_entry_id bigint not null,
    last_entry_id bigint not null,
    amount decimal(18, 4) not null,
    path varchar not null,
    created_at timestamptz not null,
    written boolean not null
);

-- Studies -------------------------------------------------------------------------------------------------------

create table studies (
    as_of date not null,
    settings_hash varchar not null,
    first_slot integer not null,
    end_slot integer not null,
    notified_slot integer,
    clock_window varchar not null,
    selector varchar not null,
    paid_method varchar not null,
    paid_rule varchar not null,
    minor_unit decimal(5, 4) not null,
    load_impact double not null,
    load_impact_source varchar not null,
    note varchar,
    finished_assets varchar[] not null
);

create table proxy_days (as_of date not null, day date not null, purpose varchar not null);

create table study_methods (
    as_of date not null,
    method varchar not null,
    best_rate double,            -- R*
    threshold_rate double,       -- R*, unless the settings fix the paid method's rate
    comparable boolean not null
);

create table meter_scores (
    as_of date not null,
    meter_key integer not null,
    segment varchar,
    method varchar not null,
    possible_days integer not null,
    served_days integer not null,
    meter_days integer not null,
    intervals integer not null,
    nonzero_intervals integer not null,
    gross_load_kwh double not null,
    error_kwh double not null,
    absolute_error_kwh double not null,
    squared_error double not null,
    percentage_error double not null
);

-- Sums over one shard; the marts add the shards up. Money is in the currency's smallest unit.
create table payment_trials (
    as_of date not null,
    method varchar not null,
    rule varchar not null,
    meters bigint not null,
    free_riders bigint not null,
    ideal bigint not null,
    paid bigint not null,
    placebo bigint not null,
    placebo_meters bigint not null,
    responder_paid bigint not null,
    responder_earned bigint not null,
    responder_received bigint not null
);

create table threshold_trials (
    as_of date not null,
    method varchar not null,
    threshold_rate double not null,
    meters bigint not null,
    free_riders bigint not null,
    ideal bigint not null,
    paid bigint not null
);

create table meter_trials (
    as_of date not null,
    meter_key integer not null,
    method varchar not null,
    ideal bigint,                -- NULL for a meter that could not be scored
    paid bigint,
    placebo bigint
);

create table meter_profiles (
    as_of date not null,
    meter_key integer not null,
    role varchar not null,
    predictability double,
    predictability_12h double,
    predictability_24h double,
    window_kwh double,
    cluster integer,
    shape_entropy double,
    shape_variability double,
    holiday_sensitive boolean,
    weather_sensitive boolean,
    adf_statistic double,
    adf_p double,
    stationary boolean
);

create table elbow_curve (as_of date not null, k integer not null, inertia double);

create table shape_dictionary (
    as_of date not null,
    shape integer not null,
    hour integer not null,
    load_share double,
    share_of_days double
);

create table group_accuracy (
    as_of date not null,
    method varchar not null,
    "grouping" varchar not null,
    group_size integer not null,
    "groups" integer,
    coverage double,
    mae_kwh double,
    bias_kwh double,
    opi_kwh double
);

create table responders (
    as_of date not null,
    meter_key integer not null,
    events integer not null,
    mean_reduction_kwh double,
    mpr double,
    shift_kwh double,
    wilcoxon_p double,
    p_value double,
    q_value double,
    is_responder boolean,
    expected_reduction_kwh double,
    target_rank integer
);

-- Alerts --------------------------------------------------------------------------------------------------------

create table alerts (
    alert_id integer primary key,
    raised_at timestamptz not null,
    code varchar not null,
    severity varchar not null,
    message varchar not null,
    delivered_at timestamptz
);

create table alert_subjects (code varchar not null, subject varchar not null);  -- what has been reported already
create table alert_deliveries (alert_id integer not null, channel varchar not null);  -- a hash, never the URL
