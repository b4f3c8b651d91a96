-- In which segments and clusters can the paid baseline be trusted, and would another method do better?
-- The paid method's columns are NULL under `auto`, which has no score of its own.
with scores as (
    select a.segment, a.method, a.meter_days, a.nmae, a.relative_bias, a.opi_kwh, a.comparable, s.paid_method
    from accuracy as a
    inner join studies as s using (as_of)
    where as_of = (select max(as_of) from studies) and a.nmae is not null
),

best as (
    select segment, method, meter_days, nmae, relative_bias
    from scores
    where comparable
    qualify row_number() over (partition by segment order by opi_kwh, method) = 1
)

select
    b.segment,
    b.meter_days,
    round(paid.nmae, 3) as paid_nmae,
    round(paid.relative_bias, 3) as paid_relative_bias,
    b.method as best_method,
    round(b.nmae, 3) as best_nmae,
    round(b.relative_bias, 3) as best_relative_bias
from best as b
left join scores as paid on b.segment = paid.segment and paid.method = paid.paid_method
order by coalesce(paid.nmae, b.nmae), b.segment
