-- One row per method in the latest study, most accurate first.
select method, nmae, relative_bias, coverage, comparable
from accuracy
where segment = 'all' and as_of = (select max(as_of) from studies)
order by not comparable, opi_kwh nulls last, method
