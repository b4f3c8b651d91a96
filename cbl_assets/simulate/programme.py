"""A simulated summer, written as an ordinary programme folder with the truth beside its feeds."""

import csv
from collections.abc import Iterable, Sequence
from datetime import datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.core.errors import UsageError
from cbl_assets.simulate.faults import Fault, first_reported_kwh, plan_faults, resent_kwh
from cbl_assets.simulate.summer import CLOCK, DAYS, EVENT_HOURS, HOLIDAYS, Summer

MIN_HOMES = 20
_NOTICE_HOUR = 10
_STATION = "simulated"
_APARTMENT_BELOW_KWH = 0.45
_SETTINGS = f"""\
# A simulated programme: no home, reading or event in it is real.
# truth/ holds what each home really did. No calculation reads it.

[program]
timezone = "{CLOCK.timezone}"
interval_minutes = {CLOCK.interval_minutes}
holidays = "{HOLIDAYS}"
currency = "USD"

[baseline]
method = "high_4_of_5"
compare = ["last_10", "pooled"]

[settlement]
rule = "standard"
price_per_kwh = 0.50
"""


def simulate_programme(folder: Path, *, homes: int = 300, seed: int = 0) -> None:
    """Write cbl.toml, feeds/ and truth/ for May to September 2025, replacing files of the same names.

    truth/reductions.csv has a row per event and participant, and truth/faults.csv lists the planted feed faults.
    """
    if homes < MIN_HOMES:
        raise UsageError(f"A simulated programme needs at least {MIN_HOMES} homes, not {homes}.")
    if seed < 0:
        raise UsageError(f"The seed should be 0 or more, not {seed}.")
    summer = Summer.draw(homes, seed)
    faults = plan_faults(summer)
    _write_readings(folder / "feeds/meter", summer, faults)
    _write_weather(folder / "feeds/weather/temperatures.csv", summer)
    _write_events(folder / "feeds/events.csv", summer)
    _write_meters(folder / "feeds/meters.csv", summer)
    _write_reductions(folder / "truth/reductions.csv", summer)
    _write_faults(folder / "truth/faults.csv", summer, faults)
    (folder / "cbl.toml").write_text(_SETTINGS, encoding="utf-8")


def _write_readings(folder: Path, summer: Summer, faults: list[Fault]) -> None:
    stamps = np.array([[_stamp(day, hour) for hour in range(24)] for day in range(len(DAYS))], object)

    def write(name: str, kwh: Floats) -> None:
        home, day, hour = np.nonzero(~np.isnan(kwh))
        rows = zip(summer.meter_ids[home], stamps[day, hour], kwh[home, day, hour].tolist(), strict=True)
        _write_csv(folder / name, "meter_id,interval_start,kwh", rows)

    months = np.array([f"{day:%Y-%m}" for day in DAYS])
    reported_kwh = first_reported_kwh(summer, faults)
    for month in np.unique(months):
        write(f"readings_{month}.csv", np.where((months == month)[:, None], reported_kwh, np.nan))
    # Written last and named last, so that it wins by either test of which file is later.
    write("resent.csv", resent_kwh(summer, faults))


def _write_weather(path: Path, summer: Summer) -> None:
    rows = ((_STATION, _stamp(day, hour), temp_c) for (day, hour), temp_c in np.ndenumerate(summer.temp_c))
    _write_csv(path, "station_id,observed_at,temp_c", rows)


def _write_events(path: Path, summer: Summer) -> None:
    hours = EVENT_HOURS.start, EVENT_HOURS.stop, _NOTICE_HOUR
    rows = ((_event_id(number), *(_stamp(day, hour) for hour in hours)) for number, day in enumerate(summer.event_days))
    _write_csv(path, "event_id,start,end,notified_at", rows)


def _write_meters(path: Path, summer: Summer) -> None:
    roles = np.where(summer.is_control, "control", "participant")
    apartment = (summer.homes.base_kwh < _APARTMENT_BELOW_KWH) & ~summer.homes.has_solar
    rows = zip(summer.meter_ids, roles, np.where(apartment, "apartment", "house"), strict=True)
    _write_csv(path, "meter_id,role,segment", rows)


def _write_reductions(path: Path, summer: Summer) -> None:
    baseline_kwh = summer.baseline_kwh[:, summer.event_days, EVENT_HOURS].sum(axis=2)
    reduction_kwh = baseline_kwh - summer.actual_kwh[:, summer.event_days, EVENT_HOURS].sum(axis=2)
    rows = (
        (
            _event_id(event),
            summer.meter_ids[home],
            "true" if summer.responder[home] else "false",
            f"{baseline_kwh[home, event]:.3f}",
            f"{reduction_kwh[home, event]:.3f}",
        )
        for event in range(len(summer.event_days))
        for home in np.flatnonzero(~summer.is_control)
    )
    _write_csv(path, "event_id,meter_id,responder,true_baseline_kwh,true_reduction_kwh", rows)


def _write_faults(path: Path, summer: Summer, faults: list[Fault]) -> None:
    rows = (
        (
            fault.name,
            summer.meter_ids[fault.home],
            _stamp(fault.days.start, fault.hours.start),
            _stamp(fault.days.stop - 1, fault.hours.stop - 1),
        )
        for fault in faults
    )
    _write_csv(path, "fault,meter_id,first_interval_start,last_interval_start", rows)


def _event_id(number: int) -> str:
    return f"E{number + 1:02d}"


def _stamp(day: int, hour: int) -> str:
    return datetime.combine(DAYS[day], time(hour), ZoneInfo(CLOCK.timezone)).isoformat()


def _write_csv(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(header + "\n")
        csv.writer(file, lineterminator="\n").writerows(rows)
