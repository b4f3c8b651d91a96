-- One row per study, method and rule: two what-if tests, paid on the evaluation days as one period. In the first
-- everyone cuts by the load impact (Lee et al.). In the second, half cut twice as much and half do nothing.
-- For what the real events bought, see `spending`.
with totals as (
    select as_of, method, rule, sum(columns(* exclude (as_of, method, rule)))::bigint
    from payment_trials
    group by as_of, method, rule
)

select
    as_of,
    method,
    t.rule,
    if(t.rule = 'threshold', m.threshold_rate, null) as threshold_rate,
    s.load_impact,
    t.meters,
    t.free_riders,
    t.free_riders / t.meters as free_rider_rate,
    money(t.ideal::decimal(18, 0) * s.minor_unit::decimal(20, 4)) as ideal_amount,
    money(t.paid::decimal(18, 0) * s.minor_unit::decimal(20, 4)) as paid_amount,
    money(paid_amount - ideal_amount) as total_error,
    (t.paid - t.ideal) / nullif(t.paid, 0) as relative_excess,
    t.placebo / nullif(t.placebo + t.responder_paid, 0) as paid_for_nothing_share,
    t.responder_received / nullif(t.responder_earned, 0) as earned_received_share,
    (t.placebo + t.responder_paid) / nullif(t.responder_earned, 0) as paid_over_earned,
    t.placebo_meters / t.meters as non_responders_paid_share,
    m.comparable
from totals as t
inner join study_methods as m using (as_of, method)
inner join studies as s using (as_of)
where t.meters > 0
order by as_of, method, t.rule
