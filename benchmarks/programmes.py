"""Whole runs on real meters: faults flagged, the coverage of event_impacts, and London's real reduction."""

import tempfile
from pathlib import Path

import duckdb
from reference import cbl, copy_programme

from cbl_assets.core.flags import Flag

COMPARED = {
    "london_placebo": ["last_10", "caiso", "regression_towt", "control_group", "pooled"],
    "cambridge_placebo": ["last_10", "caiso", "regression_towt", "pooled"],
    "london": ["control_group", "pooled"],
}
# Nobody responded to a pretend event, so its true reduction is zero.
COVERAGE = """
    select coalesce(method, 'all') as method, count(*) as events,
        count_if(0 between reduction_low_kwh and reduction_high_kwh) as covered,
        round(100 * avg((reduction_high_kwh - reduction_low_kwh) / baseline_kwh), 1) as width_pct
    from event_impacts group by rollup (method) order by grouping(method), 1"""
REDUCTION = """
    select method, count(*) as events, round(sum(reduction_kwh)) as reduction_kwh,
        round(100 * sum(reduction_kwh) / sum(baseline_kwh), 1) as reduction_pct,
        count_if(reduction_low_kwh > 0) as events_clear_of_zero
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
                print(marts.sql(REDUCTION if name == "london" else COVERAGE), flush=True)
