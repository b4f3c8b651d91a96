-- One row per version of a feed file. Of two values without revision stamps, the one of the higher rank wins.
select
    version_id,
    row_number() over (order by modified_ns, path, version_id) as rank,
    modified_ns // 1000000000 as came_at,
    released
from file_versions
