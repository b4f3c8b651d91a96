-- One row per `cbl release --file`: who accepted a held or outranked file, and why.
select path, sha256, cause, amount as amount_at_stake, why, released_by, released_at
from file_releases
order by released_at, path
