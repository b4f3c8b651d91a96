-- One row per feed file ever seen.
with set_aside as (
    select file_id, count(*) as meter_days from quarantined group by file_id
)

select
    path,
    kind,
    case
        when not present then 'removed'
        when held_amount is not null then 'held'
        when error is not null then 'rejected'
        else 'loaded'
    end as status,
    error,
    format,
    assumptions,
    row_count,
    sha256,
    loaded_at,
    if(present, held_amount, null) as amount_at_stake,
    coalesce(meter_days, 0) as quarantined_meter_days,
    outranked_values
from feed_files
left join set_aside using (file_id)
order by path
