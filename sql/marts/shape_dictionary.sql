-- One row per study, shape and hour: the typical working-day load shapes (Zhou et al.).
select as_of, shape, hour, load_share, share_of_days
from shape_dictionary
order by as_of, shape, hour
