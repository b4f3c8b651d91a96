-- The latest study, with the number of participants that it scored.
select
    s.as_of, s.clock_window, s.selector, s.calibrate_days, s.evaluate_days, s.paid_method, s.paid_rule,
    s.load_impact, s.load_impact_source, s.note,
    (select coalesce(max(f.meters), 0) from free_riders as f where f.as_of = s.as_of) as meters
from studies as s
order by s.as_of desc
limit 1
