-- One row per day and check.
select
    day,
    c.check_name,
    c.severity,
    case c.outcome when 'passed' then true when 'failed' then false end as passed,
    c.failing_meters,
    c.detail,
    c.outcome,
    c.observed,
    d.verdict
from day_checks as c
inner join days as d using (day)
order by day, c.check_name
