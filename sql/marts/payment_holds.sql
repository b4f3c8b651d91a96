-- One row per held payment: its cause, the amount at stake, and what clears it.
select event_id, meter_id, day, cause, reason, money(amount_at_stake) as amount_at_stake, clears_with
from payment_holds
order by day, event_id, meter_id
