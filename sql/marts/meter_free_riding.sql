-- One row per study and participant: a what-if test of what the paid method and rule would pay it on the evaluation days.
select
    t.as_of,
    k.meter_id,
    t.method,
    money(t.ideal::decimal(18, 0) * s.minor_unit::decimal(20, 4)) as ideal_amount,
    money(t.paid::decimal(18, 0) * s.minor_unit::decimal(20, 4)) as paid_amount,
    money(t.placebo::decimal(18, 0) * s.minor_unit::decimal(20, 4)) as placebo_amount,
    t.paid > t.ideal as is_free_rider
from meter_trials as t
inner join meter_keys as k using (meter_key)
inner join studies as s using (as_of)
