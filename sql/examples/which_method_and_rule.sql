-- Which method and rule should we use, and what would it cost?
-- Best first, by `misplaced`: overpayment plus underpayment, meter by meter, per 1.00 earned. A pair with an
-- `objection` comes after all the rest. At most one is `recommended`, and none if the difference is noise.
-- Once the latest study has seen real events, the figures are theirs, from `spending_options`. Until then they come
-- from the what-if test in which half the meters respond. A few test days cannot separate pairs within 0.05 of the
-- lowest (`near_best`), so among those the more accurate method (by OPI) goes first.
with latest as (
    select as_of, paid_method, paid_rule from studies order by as_of desc limit 1
),

measured as (
    select
        'real events' as basis,
        o.rank, method, rule, o.in_use, o.near_best, o.recommended, o.objection, o.threshold_rate,
        o.paid_amount + o.waiting_amount as estimated_cost,
        o.overpaid_amount,
        o.underpaid_amount,
        (o.overpaid_amount + o.underpaid_amount) / nullif(s.earned_amount, 0) as misplaced,
        estimated_cost / nullif(s.earned_amount, 0) as paid_over_earned,
        o.overpaid_amount / nullif(estimated_cost, 0) as paid_for_nothing_share,
        1 - o.underpaid_amount / nullif(s.earned_amount, 0) as earned_received_share
    from spending_options as o
    inner join spending as s using (as_of)
    inner join latest using (as_of)
),

trials as (
    select
        method, f.rule, f.threshold_rate, a.opi_kwh,
        method = latest.paid_method and f.rule = latest.paid_rule as in_use,
        f.paid_over_earned, f.paid_for_nothing_share, f.earned_received_share,
        (f.paid_over_earned - f.earned_received_share) + (1 - f.earned_received_share) as misplaced,
        case
            when not f.comparable then 'not scored on the same days'
            when a.coverage < 0.95 * max(a.coverage) over () then 'serves too few meters'
            when f.paid_over_earned is null then 'nothing was earned in the test'
            when f.earned_received_share < 0.5 then 'pays under half of what is earned'
        end as objection
    from free_riders as f
    inner join accuracy as a using (as_of, method)
    inner join latest using (as_of)
    where a.segment = 'all' and not exists (select 1 from measured)
),

graded as (
    select
        *,
        objection is null and misplaced < 0.05 + min(misplaced) filter (objection is null) over () as near_best
    from trials
),

ranked as (
    select
        *,
        row_number() over (
            order by objection is not null, if(near_best, opi_kwh, null) nulls last, misplaced, method, rule
        ) as rank,
        bool_or(in_use and near_best) over () as keep
    from graded
),

either as (
    select * from measured
    union all by name
    select
        'what-if test' as basis,
        * exclude (opi_kwh, keep),
        rank = 1 and near_best and misplaced <= 1 and not keep as recommended
    from ranked
)

select
    rank,
    method,
    rule,
    in_use,
    round(misplaced, 4) as misplaced,
    near_best,
    estimated_cost::double as estimated_cost,
    round(paid_over_earned, 4) as paid_over_earned,
    round(paid_for_nothing_share, 4) as paid_for_nothing_share,
    round(earned_received_share, 4) as earned_received_share,
    round(threshold_rate, 4) as threshold_rate,
    objection,
    recommended,
    overpaid_amount,
    underpaid_amount,
    basis
from either
order by rank
