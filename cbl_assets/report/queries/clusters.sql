-- One row per cluster and method in the latest study.
select cluster, method, meters, predictability, window_kwh, nmae
from cluster_summary
where as_of = (select max(as_of) from studies)
order by cluster, method
