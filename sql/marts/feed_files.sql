-- One row per feed file ever seen.
select
    path,
    kind,
    case when not present then 'removed' when error is not null then 'rejected' else 'loaded' end as status,
    error,
    format,
    assumptions,
    row_count,
    sha256,
    loaded_at
from feed_files
order by path
