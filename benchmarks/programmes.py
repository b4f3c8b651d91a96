"""Whole runs on real meters: faults flagged, and London's real reduction."""

import tempfile
from pathlib import Path

import duckdb
from reference import cbl, copy_programme

from cbl_assets.core.flags import Flag

COMPARED = {"cambridge_placebo": [], "london": ["control_group", "pooled"]}
REDUCTION = """
    select method, count(*) as events, round(sum(reduction_kwh)) as reduction_kwh,
        round(100 * sum(reduction_kwh) / sum(baseline_kwh), 1) as reduction_pct
    from event_impacts group by method order by method"""
HELD = """
    select cause, count(*) as payments, round(100 * count(*) / (select count(*) from settlements), 2) as share_pct
    from payment_holds group by cause order by payments desc"""


def flagged(root):
    faults = [flag for flag in Flag if flag != Flag.LONG_GAP]
    counts = ", ".join(f"count_if(flags & {flag.value} > 0)" for flag in faults)
    with duckdb.connect(root / "warehouse" / "cbl.duckdb", read_only=True) as warehouse:
        [(share, *each)] = warehouse.execute(
            f"select avg((flags > 1)::int), {counts} from meter_days where reported_intervals > 0"
        ).fetchall()
        [(kwh,)] = warehouse.execute("select sum(reported_kwh::decimal(18, 6)) from readings").fetchall()
    kinds = ", ".join(f"{count} {flag.name.lower()}" for flag, count in zip(faults, each, strict=True))
    return f"{kwh:,.3f} kWh reported; {share:.3%} of meter-days flagged ({kinds})"


if __name__ == "__main__":
    for name, methods in COMPARED.items():
        with tempfile.TemporaryDirectory() as scratch:
            root = copy_programme(name, Path(scratch), "[study]\nmethods = []")
            settings = root / "cbl.toml"
            settings.write_text(settings.read_text().replace("[baseline]", f"[baseline]\ncompare = {methods}"))
            cbl("run", root)
            print(f"{name}: {flagged(root)}")
            with duckdb.connect(root / "published" / "marts.duckdb", read_only=True) as marts:
                print(marts.sql(HELD))
                if methods:
                    print(marts.sql(REDUCTION), flush=True)
