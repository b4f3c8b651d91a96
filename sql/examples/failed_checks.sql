-- Which quality checks failed or crashed, and is the day still blocked?
-- A few faulty meters do not fail a day. For those, see `data_quality` where failing_meters > 0.
with failures as (
    select day, check_name, severity, outcome, verdict, failing_meters, detail
    from data_quality
    where outcome in ('failed', 'crashed')
)

select day, verdict, check_name, severity, outcome, failing_meters, detail
from failures
order by day desc, severity, check_name
