-- One row per study and meter: how regular its load was over the last year. NULL where its history is too short;
-- predictability and cluster also where it exported more than it used.
select
    p.as_of,
    k.meter_id,
    p.role,
    p.predictability,
    p.predictability_12h,
    p.predictability_24h,
    p.window_kwh,
    p.cluster,
    p.shape_entropy,
    p.shape_variability,
    p.holiday_sensitive,
    p.weather_sensitive,
    p.adf_statistic,
    p.adf_p,
    p.stationary
from meter_profiles as p
inner join meter_keys as k using (meter_key)
