-- One row per study, method and rule: what those terms would have paid in the events of `spending`, and how much of it
-- would have been misplaced. All other settings are today's.
select
    as_of,
    method,
    rule,
    threshold_rate,
    money(paid) as paid_amount,
    money(waiting) as waiting_amount,
    money(overpaid) as overpaid_amount,
    money(underpaid) as underpaid_amount,
    recommended,
    in_use,
    rank,
    near_best,
    objection,
    doubted,
    bias as relative_bias,
    coverage
from spending_options
order by as_of, rank
