-- NULL for an event that was closed before this format.
alter table method_totals add column interval_reduction_kwh double[];

-- The called meters' total load around an event, beside the yardstick. Figures are NULL where there is none.
create table event_traces (
    event_id varchar not null,
    awaited_day date,            -- the hours after the event run into this day, which was not finished
    meters integer,
    reduction_kwh double,
    before_kwh double,
    after_kwh double,
    before_spread_kwh double,
    after_spread_kwh double,
    before_hours double,
    after_hours double,
    starts_at timestamptz[],
    baseline_kwh double[],
    actual_kwh double[]
);

-- Estimates are NULL where the data cannot tell.
create table spending (
    as_of date not null,
    meters integer not null,
    sampled_meters integer not null,
    events integer not null,
    paid double not null,
    earned double,
    earned_low double,
    earned_high double,
    overpaid double,
    overpaid_low double,
    overpaid_high double,
    underpaid double,
    responder_share double,
    responder_share_low double,
    responder_share_high double,
    response_shares double[],    -- of meters, no response, then by tenths of the load
    conclusive boolean not null,
    note varchar
);

create table meter_spending (
    as_of date not null,
    meter_key integer not null,
    events integer not null,
    paid double not null,
    earned double,
    overpaid double,
    underpaid double,
    response_probability double
);

create table spending_options (
    as_of date not null,
    method varchar not null,
    rule varchar not null,
    threshold_rate double,
    in_use boolean not null,
    coverage double not null,
    bias double not null,
    paid double not null,
    waiting double not null,
    overpaid double,
    underpaid double,
    doubted boolean not null,
    objection varchar,
    near_best boolean not null,
    recommended boolean not null,
    rank integer not null
);
