-- One row per study with paid events: what the last year's payments bought, estimated from the real events against a
-- yardstick that is the same whatever method is paid. Held payments are left out. Intervals are at 90%.
select
    as_of,
    meters,
    events,
    money(paid) as paid_amount,
    money(earned) as earned_amount,
    money(earned_low) as earned_low_amount,
    money(earned_high) as earned_high_amount,
    money(overpaid) as overpaid_amount,
    money(overpaid_low) as overpaid_low_amount,
    money(overpaid_high) as overpaid_high_amount,
    money(underpaid) as underpaid_amount,
    responder_share,
    responder_share_low,
    responder_share_high,
    response_shares,
    sampled_meters,
    conclusive,
    note
from spending
order by as_of
