-- One row per study: how it was set up, and how much evidence it had.
select
    s.as_of,
    s.clock_window,
    s.selector,
    count(p.day) filter (p.purpose = 'calibrate') as calibrate_days,
    count(p.day) filter (p.purpose = 'evaluate') as evaluate_days,
    s.paid_method,
    s.paid_rule,
    s.load_impact,
    s.load_impact_source,
    s.note
from studies as s
left join proxy_days as p using (as_of)
group by all
order by s.as_of
