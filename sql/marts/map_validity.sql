-- One row per study and number of clusters: how well k-means divides the map in `map_units` (Park et al., figs. 5 to 7).
select as_of, k, dunn, davies_bouldin, silhouette, chosen
from map_validity
order by as_of, k
