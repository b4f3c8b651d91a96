-- The sum of each interval's error over its load. NULL in studies made before this format.
alter table meter_scores add column relative_error double;

-- NULL in the rows that cover all clusters.
alter table group_accuracy add column cluster integer;

-- For settlement.group_by. Written once for a period, so that a correction regroups nobody.
create table period_clusters (first_event_day date not null, meter_key integer not null, cluster integer not null);

-- Sums over one shard, in millionths of a kWh; the mart adds the shards up.
create table trial_totals (
    as_of date not null,
    method varchar not null,
    day date not null,
    "interval" integer not null,
    meters integer not null,
    baseline_millionths bigint not null,
    load_millionths bigint not null
);

create table total_predictability (
    as_of date not null,
    cut_off_hours integer not null,
    meters integer not null,
    predictability double not null
);

create table pattern_accuracy (
    as_of date not null,
    pattern_type integer not null,
    average varchar not null,
    adjustment varchar not null,
    meters integer not null,
    meter_days integer not null,
    rrmse double not null,
    are double not null,
    relative_opi double not null,
    best_average_share double not null,
    best_adjustment_share double not null
);

create table window_sweep (
    as_of date not null,
    setting varchar not null,
    length integer not null,
    variant varchar not null,
    meters integer not null,
    meter_days integer not null,
    rrmse double not null,
    are double not null,
    relative_opi double not null
);

create table map_units (
    as_of date not null,
    map_row integer not null,
    map_column integer not null,
    distance double not null,
    days integer not null,
    map_cluster integer not null
);

create table map_validity (
    as_of date not null,
    k integer not null,
    dunn double,
    davies_bouldin double,
    silhouette double,
    chosen boolean not null
);

create table method_responders (
    as_of date not null,
    meter_key integer not null,
    method varchar not null,
    events integer not null,
    mean_reduction_kwh double,
    mpr double,
    shift_kwh double,
    wilcoxon_p double,
    p_value double
);
