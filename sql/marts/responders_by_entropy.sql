-- One row per study and tenth of the tested participants by shape entropy: the share of responders under the published
-- test and the calibrated one, both at 10% (Zhou et al., fig. 6).
with tested as (
    select
        as_of,
        r.wilcoxon_p,
        r.is_responder,
        p.shape_entropy,
        10 * ntile(10) over (partition by as_of order by p.shape_entropy, k.draw, k.meter_id) as entropy_percentile
    from responders as r
    inner join meter_profiles as p using (as_of, meter_key)
    inner join meter_keys as k using (meter_key)
    where r.p_value is not null and p.shape_entropy is not null
)

select
    as_of,
    entropy_percentile,
    count(*) as meters,
    avg(shape_entropy) as shape_entropy,
    avg(coalesce(wilcoxon_p < 0.1, false)::integer) as wilcoxon_share,
    avg(is_responder::integer) as responder_share
from tested
group by as_of, entropy_percentile
order by as_of, entropy_percentile
