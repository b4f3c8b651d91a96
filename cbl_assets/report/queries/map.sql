-- The latest study's self-organising map.
select map_row, map_column, distance, days
from map_units
where as_of = (select max(as_of) from studies)
order by map_row, map_column
