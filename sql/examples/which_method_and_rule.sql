-- Which method and rule should we use, and what would it cost?
-- Best first, by `misplaced`: overpayment plus underpayment, meter by meter, per 1.00 earned, in the latest study's
-- test where half the meters respond. A few test days cannot separate pairs within 0.05 of the lowest (`near_best`),
-- so among those the more accurate method (by OPI) goes first. A pair with an `objection` comes after all the rest.
-- `estimated_cost` scales the test to the real events: their amounts, times this pair's paid_over_earned, over that
-- of the pair that they were paid by. It is NULL unless most of the money was paid by pairs that can be scaled from.
with trials as (
    select
        as_of, method, f.rule, f.threshold_rate, a.opi_kwh,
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
    where a.segment = 'all' and as_of = (select max(as_of) from studies)
),

graded as (
    select
        *,
        objection is null and misplaced < 0.05 + min(misplaced) filter (objection is null) over () as near_best
    from trials
),

real_amounts as (
    select method, rule, sum(amount) as amount
    from settlements
    group by method, rule
),

-- A pair that pays little in the test gives no scale: dividing by it would blow up its noise.
real_events as (
    select
        sum(r.amount) filter (t.method is not null) / nullif(sum(r.amount), 0) as scalable_share,
        if(scalable_share >= 0.5, sum(r.amount / t.paid_over_earned) / scalable_share, null) as earned
    from real_amounts as r
    left join trials as t on r.method = t.method and r.rule = t.rule and t.earned_received_share >= 0.5
)

select
    row_number() over (
        order by t.objection is not null, if(t.near_best, t.opi_kwh, null) nulls last, t.misplaced, method, rule
    ) as rank,
    method,
    rule,
    method = s.paid_method and rule = s.paid_rule as in_use,
    round(t.misplaced, 4) as misplaced,
    t.near_best,
    round(t.paid_over_earned * (select earned from real_events), 2) as estimated_cost,
    round(t.paid_over_earned, 4) as paid_over_earned,
    round(t.paid_for_nothing_share, 4) as paid_for_nothing_share,
    round(t.earned_received_share, 4) as earned_received_share,
    round(t.threshold_rate, 4) as threshold_rate,
    t.objection
from graded as t
inner join studies as s using (as_of)
order by rank
