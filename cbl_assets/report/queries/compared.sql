-- One row per method that the latest study tried on the real events, nearest to the yardstick first.
select method, any_value(relative_bias) as relative_bias, any_value(coverage) as coverage, bool_or(doubted) as doubted
from spending_options
where as_of = (select max(as_of) from spending where earned_amount is not null) and as_of = (select max(as_of) from studies)
group by method
order by abs(any_value(relative_bias)), method
