"""Replies to events. A reply stays with its event when the events file gives that event another id."""

from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_events

# The event that each name stands for now: the latest that is listed by it, or else the one booked by it.
_NAMES = """(
    select listed_id, arg_min(event_id, (rank, date '9999-12-31' - day)) as event_id from (
        select listed_id, event_id, day, 1 as rank from events where listed_id is not null
        union all select listed_id, event_id, day, 2 from former_events where listed_id is not null
        union all select event_id, event_id, day, 3 from events
    ) group by listed_id
)"""
_MEASURED = "(select event_id from event_runs union all select event_id from fixed_terms)"
# The file cannot speak of an earlier season's event whose id has been used again, and need not.
_CURRENT = f"event_id in (select event_id from {_NAMES} semi join events using (listed_id))"


@dataclass(frozen=True)
class LostReplies:
    """Of the replies to measured events, those that a new file lacks. If it adds nothing, coming events count too."""

    lost: int
    used: int
    whole_events: int  # that would lose every one of several replies
    amount: Decimal  # now paid to the meters that they let in


def lost_replies(warehouse: Warehouse, rows: pa.Table) -> LostReplies:
    adds = warehouse.value(
        "select exists (select event_id, meter_id, takes_part from new "
        "except select listed_id, meter_id, takes_part from replies)",
        new=rows,
    )
    counts = warehouse.rows(
        f"""with used as (
            select event_id, meter_id, (event_id, meter_id) not in (
                select (n.event_id, meter_id) from new inner join {_NAMES} as n on new.event_id = n.listed_id
            ) as is_lost
            from replies semi join {"event_runs" if adds else "events"} using (event_id) where {_CURRENT}
        )
        select count(*) filter (is_lost), count(*),
            (select count(*) from (select 1 from used group by event_id having bool_and(is_lost) and count(*) > 2)),
            (
                select coalesce(sum(abs(amount)), 0) from settlements inner join meter_keys using (meter_key)
                semi join (from used where is_lost) using (event_id, meter_id)
            )
        from used""",
        new=rows,
    )[0]
    return LostReplies(*counts)


def ids_used_as_before(warehouse: Warehouse, rows: pa.Table) -> list[str]:
    """The ids under which a new file repeats replies that would now leave their event for a renumbered one."""
    return warehouse.column(
        f"""with bound as (
            select new.event_id as listed_id, n.event_id, meter_id, takes_part
            from new inner join {_NAMES} as n on new.event_id = n.listed_id
        )
        select distinct listed_id
        from (from replies semi join event_runs using (event_id) where {_CURRENT})
        semi join bound using (listed_id, meter_id, takes_part) anti join bound using (event_id, meter_id)
        order by all""",
        new=rows,
    )


def replace_replies(warehouse: Warehouse, rows: pa.Table) -> None:
    warehouse.execute("create or replace temp table given as from replies")
    warehouse.execute(
        f"""delete from replies where event_id is null or {_CURRENT} or event_id not in (select event_id from events)
        or event_id in (select n.event_id from new inner join {_NAMES} as n on new.event_id = n.listed_id)""",
        new=rows,
    )
    warehouse.execute("insert into replies select event_id, null, meter_id, takes_part from new", new=rows)
    _bind(warehouse)


def bind_replies(warehouse: Warehouse) -> None:
    """Call when the events have changed."""
    if has_replies(warehouse):
        warehouse.execute("create or replace temp table given as from replies")
        _bind(warehouse)


def _bind(warehouse: Warehouse) -> None:
    """Give each reply its event, unless it has a measured one, and mark the events whose replies differ."""
    warehouse.execute(
        f"""update replies set event_id = (select event_id from {_NAMES} as n where n.listed_id = replies.listed_id)
        where event_id is null or event_id not in {_MEASURED}"""
    )
    before, after = (f"(select event_id, meter_id, takes_part from {table})" for table in ("given", "replies"))
    changed = f"select event_id from (({before} except {after}) union all ({after} except {before}))"
    mark_events(warehouse, Reason.REPLIES, f"event_id in ({changed})")
    keeps_days = "terms_id in (select terms_id from terms where (settings ->> '$.baseline.uncalled_days') = 'keep')"
    mark_events(
        warehouse,
        Reason.REPLIES,
        f"""exists (
            from events as other where other.event_id in ({changed}) and other.day <= event_runs.last_day
            and other.last_day >= if({keeps_days}, reads_from, event_runs.day)
        )""",
    )
    warehouse.execute("drop table given")
    warehouse.mark_changed("replies")


def has_replies(warehouse: Warehouse) -> bool:
    return bool(warehouse.value("select exists (from replies)"))
