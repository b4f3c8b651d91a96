-- One row per study and unit of the self-organising map of the sampled participants' summed load, as `som` draws it for
-- the latest evaluation day (Park et al., fig. 4). Needs temperatures.
select as_of, map_row, map_column, distance, days, map_cluster
from map_units
order by as_of, map_row, map_column
