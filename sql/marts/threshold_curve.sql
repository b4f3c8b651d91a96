-- One row per study, method and rate: a what-if test of the threshold rule's overpayment on the evaluation days.
-- R* is chosen on the calibration days, so the curve passes near zero there, not through it.
select
    as_of,
    method,
    t.threshold_rate,
    money(sum(t.paid - t.ideal)::decimal(18, 0) * s.minor_unit::decimal(20, 4)) as total_error,
    sum(t.paid - t.ideal) / nullif(sum(t.paid), 0) as relative_excess,
    sum(t.free_riders) / sum(t.meters) as free_rider_rate,
    coalesce(t.threshold_rate = m.best_rate, false) as is_best_rate
from threshold_trials as t
inner join study_methods as m using (as_of, method)
inner join studies as s using (as_of)
group by as_of, method, t.threshold_rate, s.minor_unit, m.best_rate
having sum(t.meters) > 0
order by as_of, method, t.threshold_rate
