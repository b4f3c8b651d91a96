-- One row per study and participant with a payment that is not held: what it was paid, and what it probably earned.
-- These are estimates from weak evidence. They add up well, but are no ground for changing one customer's payment.
select
    s.as_of,
    k.meter_id,
    s.events,
    money(s.paid) as paid_amount,
    money(s.earned) as earned_amount,
    money(s.overpaid) as overpaid_amount,
    money(s.underpaid) as underpaid_amount,
    s.response_probability
from meter_spending as s
inner join meter_keys as k using (meter_key)
