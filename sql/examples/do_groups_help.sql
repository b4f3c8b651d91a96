-- How much does the baseline's error fall when meters are settled in groups?
-- This is the group's error per member. It does not say which member made the reduction.
with latest as (
    select method, "grouping", group_size, "groups", mae_kwh, bias_kwh
    from group_accuracy
    where as_of = (select max(as_of) from studies)
)

select
    g.method, g."grouping", g.group_size, g."groups",
    round(g.mae_kwh, 4) as mae_kwh,
    round(g.bias_kwh, 4) as bias_kwh,
    round(1 - g.mae_kwh / nullif(alone.mae_kwh, 0), 3) as error_removed_share
from latest as g
left join latest as alone on g.method = alone.method and g."grouping" = alone."grouping" and alone.group_size = 1
order by g.method, g."grouping", g.group_size
