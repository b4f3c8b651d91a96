-- One row per study and participant: whether it cut its load in the last year's events, and its rank as a target.
select
    r.as_of,
    k.meter_id,
    r.events,
    r.mean_reduction_kwh,
    r.mpr,
    r.shift_kwh,
    r.wilcoxon_p,
    r.p_value,
    r.q_value,
    r.is_responder,
    r.expected_reduction_kwh,
    r.target_rank
from responders as r
inner join meter_keys as k using (meter_key)
