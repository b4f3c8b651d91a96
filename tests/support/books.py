"""A warehouse's ledger and amounts, read without the code under test."""

from dataclasses import dataclass

import duckdb

from tests.support.programmes import MONDAY

LEDGER = "select entry_id, event_id, meter_id, amount from ledger order by entry_id"
# A capacity payment goes by the last day of its period.
PAYMENTS = """select day, event_id as occasion, coalesce(meter_id, resource_id) as payee, status, amount
    from settlements inner join event_runs using (event_id) left join meter_keys using (meter_key)
    union all select period_last, period_last::varchar, resource_id, status, amount from capacity_settlements"""
AMOUNTS = f"select day, payee || if(occasion = day::varchar, ' capacity', ''), status, amount from ({PAYMENTS})"
DIFFERENCES = f"""select occasion, payee, sum(amount) from (
    select coalesce(event_id, period_last::varchar) as occasion, meter_id as payee, amount from ledger
    union all select occasion, payee, -amount from ({PAYMENTS}) where status = 'settled'
) group by all having sum(amount) <> 0"""
UNUSED_FILES = "select path from feed_files where present and error is not null"


@dataclass(frozen=True)
class Books:
    """What a warehouse holds, read in one opening."""

    ledger: list
    amounts: dict  # by day and meter: the status and the amount
    differences: list
    unused_files: list

    @classmethod
    def of(cls, site):
        with duckdb.connect(site.root / "warehouse/cbl.duckdb", read_only=True) as connection:
            queries = (LEDGER, AMOUNTS, DIFFERENCES, UNUSED_FILES)
            ledger, rows, differences, files = (connection.execute(query).fetchall() for query in queries)
        amounts = {((when - MONDAY).days, meter): (status, amount) for when, meter, status, amount in rows}
        assert len(amounts) == len(rows), "one day's event is settled twice"
        return cls(ledger, amounts, differences, [name for (name,) in files])
