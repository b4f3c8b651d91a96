-- One row per day that is blocked by its quality checks: the likeliest cause, the amount at stake, and what clears it.
with failures as (
    select day, string_agg(c.detail, '; ' order by c.check_name) as detail
    from day_checks as c
    inner join days as d using (day)
    where d.verdict = 'blocked' and c.outcome = 'failed' and c.severity = 'error'
    group by day
),

held as (
    select blocked_day as day, count(*) as payments, sum(amount_at_stake) as at_stake
    from payment_holds
    where not closed
    group by blocked_day
)

select
    day,
    f.detail,
    c.cause,
    c.files,
    coalesce(h.payments, 0) as held_payments,
    money(coalesce(h.at_stake, 0)) as amount_at_stake,
    format('Send corrected readings, or accept the day: `cbl release {} --why TEXT`.', day) as clears_with
from failures as f
left join day_causes as c using (day)
left join held as h using (day)
order by day
