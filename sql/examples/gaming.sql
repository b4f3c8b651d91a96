-- Whose load rose suspiciously before events, and how much money is at stake?
-- A flag is a reason to look, not proof. Two signals on one payment count once, by the larger. The amount is an upper
-- bound: an `adjustment_window` rise gains nothing from a method that does not read the event's day.
with flagged_payments as (
    select meter_id, event_id, list(signal) as signals, max(score) as score, max(amount_at_stake) as amount_at_stake
    from gaming_flags
    group by meter_id, event_id
)

select
    meter_id,
    count(*) as flagged_events,
    sum(amount_at_stake) as amount_at_stake,
    round(max(score), 1) as highest_score,
    list_sort(list_distinct(flatten(list(signals)))) as signals,
    list(event_id order by event_id) as event_ids
from flagged_payments
group by meter_id
order by sum(amount_at_stake) desc, flagged_events desc, meter_id
