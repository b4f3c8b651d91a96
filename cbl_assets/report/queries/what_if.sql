-- One row per method and rule: the latest study's what-if test, in which half the meters respond.
select method, rule, paid_over_earned, paid_for_nothing_share, earned_received_share
from free_riders
where as_of = (select max(as_of) from studies) and paid_over_earned is not null
order by method, rule
