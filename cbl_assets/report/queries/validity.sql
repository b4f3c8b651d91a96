-- The latest study's validity indices by number of clusters.
select k, dunn, davies_bouldin, silhouette, chosen
from map_validity
where as_of = (select max(as_of) from studies)
order by k
