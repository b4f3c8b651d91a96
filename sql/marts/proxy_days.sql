-- One row per study and proxy day: a day without an event, on which the metered load is the true baseline.
select p.as_of, p.day, s.selector, p.purpose
from proxy_days as p
inner join studies as s using (as_of)
order by p.as_of, p.day
