-- The latest study's threshold curves.
select method, threshold_rate, total_error::double as total_error, is_best_rate
from threshold_curve
where as_of = (select max(as_of) from studies)
order by method, threshold_rate
