-- The latest study's error in random groups of a few sizes, for the paid method if it was tried.
select g.method, g.group_size, g.mae_kwh
from group_accuracy as g
inner join studies as s using (as_of)
where as_of = (select max(as_of) from studies)
    and g."grouping" = 'random'
    and g.group_size in (1, 2, 3, 5, 10, 20, 50, 100)
    and g.mae_kwh is not null
qualify rank() over (order by g.method <> s.paid_method, g.method) = 1
order by g.group_size
