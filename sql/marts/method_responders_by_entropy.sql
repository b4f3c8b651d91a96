-- One row per study, method and tenth of the tested participants by shape entropy: `responders_by_entropy` under each
-- method of `method_responders` (Zhou et al., fig. 6).
with tested as (
    select
        as_of,
        r.method,
        r.wilcoxon_p,
        r.p_value,
        p.shape_entropy,
        10 * ntile(10) over (partition by as_of, r.method order by p.shape_entropy, k.draw, k.meter_id) as entropy_percentile
    from method_responders as r
    inner join meter_profiles as p using (as_of, meter_key)
    inner join meter_keys as k using (meter_key)
    where r.p_value is not null and p.shape_entropy is not null
)

select
    as_of,
    method,
    entropy_percentile,
    count(*) as meters,
    avg(shape_entropy) as shape_entropy,
    avg(coalesce(wilcoxon_p < 0.1, false)::integer) as wilcoxon_share,
    avg((p_value < 0.1)::integer) as responder_share
from tested
group by as_of, method, entropy_percentile
order by as_of, method, entropy_percentile
