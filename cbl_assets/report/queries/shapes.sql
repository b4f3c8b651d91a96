-- The latest study's four commonest shapes. More lines than that cannot be told apart.
select shape, any_value(share_of_days) as share_of_days, list(load_share order by hour) as load_shares
from shape_dictionary
where as_of = (select max(as_of) from studies)
group by shape
order by shape
limit 4
