-- One row per study, method, grouping and size: errors of a baseline on a group's summed load, per member and interval.
-- Members' errors cancel in the sum, so a group's error is not a member's error.
select as_of, method, "grouping", group_size, "groups", coverage, mae_kwh, bias_kwh, opi_kwh
from group_accuracy
where cluster is null
order by as_of, method, "grouping", group_size
