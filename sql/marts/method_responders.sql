-- One row per study, participant and method that was paid by or is in baseline.compare: its reductions in the last
-- year's events under that method's baselines, and both tests (Zhou et al., section IV).
select r.as_of, k.meter_id, r.method, r.events, r.mean_reduction_kwh, r.mpr, r.shift_kwh, r.wilcoxon_p, r.p_value
from method_responders as r
inner join meter_keys as k using (meter_key)
