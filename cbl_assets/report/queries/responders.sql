-- One row: the latest study's responders, counted.
select
    count(p_value) as tested,
    count(*) filter (is_responder) as found,
    median(events) filter (p_value is not null) as events
from responders
where as_of = (select max(as_of) from studies)
