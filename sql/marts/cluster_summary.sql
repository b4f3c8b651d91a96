-- One row per study, method and cluster: the cluster's size and predictability beside the method's error in it
-- (Schwarz et al., table 3).
with clusters as (
    select
        as_of,
        cluster,
        count(*) as meters,
        -- As in the clustering: a net load near zero can put the index far below it.
        avg(greatest(predictability, 0)) as predictability,
        avg(window_kwh) as window_kwh
    from meter_profiles
    where cluster is not null
    group by as_of, cluster
),

errors as (
    select
        as_of,
        s.method,
        p.cluster,
        sum(s.absolute_error_kwh) / nullif(sum(s.intervals), 0) as mae_kwh,
        sum(s.absolute_error_kwh) / nullif(sum(s.gross_load_kwh), 0) as nmae
    from meter_scores as s
    inner join meter_profiles as p using (as_of, meter_key)
    group by all
),

joined as (
    select as_of, e.method, cluster, c.meters, c.predictability, c.window_kwh, e.mae_kwh, e.nmae
    from clusters as c
    left join errors as e using (as_of, cluster)
)

select
    as_of, method, cluster, meters, predictability, window_kwh, mae_kwh, nmae,
    if(count(nmae) over same_method >= 3, nullif(corr(predictability, nmae) over same_method, 'nan'), null) as correlation
from joined
window same_method as (partition by as_of, method)
order by as_of, method, cluster
