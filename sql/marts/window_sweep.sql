-- One row per study, setting, length and variant: errors as the days selected, or the hours of the adjustment, grow
-- (Song et al., fig. 13 and eq. 4 and 5), for the sample of `pattern_accuracy`.
select as_of, setting, length, variant, meters, meter_days, rrmse, are, relative_opi
from window_sweep
order by as_of, setting, variant, length
