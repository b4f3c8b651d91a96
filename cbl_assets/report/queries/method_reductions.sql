-- The latest study's spread of the meters' mean reductions, by method.
select method, percentile_5, percentile_25, percentile_50, percentile_75, percentile_95
from method_reductions
where as_of = (select max(as_of) from studies) and measure = 'mean_reduction_kwh'
order by method
