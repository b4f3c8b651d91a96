-- One row per study, type of usage pattern, average and adjustment: errors on the evaluation days, for a sample of
-- participants (Song et al., table 1 and figs. 6 to 10). Every adjustment is tried on every type. Needs temperatures.
select
    as_of,
    pattern_type,
    average,
    adjustment,
    meters,
    meter_days,
    rrmse,
    are,
    relative_opi,
    best_average_share,
    best_adjustment_share
from pattern_accuracy
order by as_of, pattern_type, average, adjustment
