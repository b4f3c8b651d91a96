-- The latest study's daily errors of the total, smallest first.
select method, rmse_kwh, cumulative_share
from daily_errors
where as_of = (select max(as_of) from studies)
order by method, rmse_kwh
