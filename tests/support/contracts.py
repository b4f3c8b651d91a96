"""Feed files for programmes with zones, replies, prices, resources and commitments, and what those are paid."""

from tests.support.programmes import day


def span(number, first_hour=16, end_hour=20):
    return f"{day(number)} {first_hour:02d}:00,{day(number)} {end_hour:02d}:00"


def call(site, *rows):
    """Events, each as "id,start,end,zone,kind"."""
    site.write("events.csv", ["event_id,start,end,zone,kind", *(row + "," * (4 - row.count(",")) for row in rows)])


def enrol(site, **columns):
    """Each column has a value for m0, m1, ..."""
    rows = (
        ",".join([f"m{meter}", *map(str, values)]) for meter, values in enumerate(zip(*columns.values(), strict=True))
    )
    site.write("meters.csv", [",".join(["meter_id", *columns]), *rows])


def reply(site, *rows):
    site.write("replies.csv", ["event_id,meter_id,reply", *rows])


def price(site, *rows):
    site.write("prices.csv", ["start,end,price_per_kwh,zone,resource_id", *rows])


def commit(site, *rows):
    site.write("commitments.csv", ["resource_id,start,end,committed_kw,price_per_kw", *rows])


def _outcomes(rows):
    return {key: reason.partition(":")[0] if reason else float(amount) for key, amount, reason in rows}


def paid(site, event_id):
    """By meter or named resource: the amount, or the code of the hold."""
    return _outcomes(
        site.stored(
            f"""select coalesce(resource_id, meter_id), amount, reason
            from settlements left join meter_keys using (meter_key)
            where event_id = '{event_id}' and (meter_key is null or resource_id is null)"""
        )
    )


def capacity(site, month):
    return _outcomes(
        site.stored(f"select resource_id, amount, reason from capacity_settlements where month(period_first) = {month}")
    )


def booked(site):
    """Each payee's balance."""
    return dict(site.stored("select meter_id, sum(amount)::double from ledger group by all having sum(amount) <> 0"))
