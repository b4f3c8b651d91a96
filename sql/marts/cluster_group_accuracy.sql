-- One row per study, method, cluster and size: errors of a baseline on the summed load of groups drawn within that
-- cluster, per member and interval (Schwarz et al., tables 8, 9, A1 and A2).
select as_of, method, cluster, group_size, "groups", mae_kwh, bias_kwh, opi_kwh
from group_accuracy
where cluster is not null
order by as_of, method, cluster, group_size
