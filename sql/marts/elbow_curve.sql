-- One row per study and number of clusters: where the curve bends, more clusters stop helping.
select as_of, k, inertia
from elbow_curve
order by as_of, k
