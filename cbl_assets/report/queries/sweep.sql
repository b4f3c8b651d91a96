-- The latest study's errors by the number of days selected.
select variant, length, relative_opi
from window_sweep
where as_of = (select max(as_of) from studies) and setting = 'selection_days'
order by variant, length
