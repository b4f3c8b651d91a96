"""OpenDSM's demand-response model as a peer, trained on the 45 days before each event.

It needs other library versions than cbl, so the first call installs it in the temporary folder.
CBL_OPENDSM_PYTHON names an interpreter that has it already.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np

from cbl_assets.core.clock import DAY, days_from

VERSION = "1.2.7"
TRAINING_DAYS = 45


def interpreter():
    if named := os.environ.get("CBL_OPENDSM_PYTHON"):
        return Path(named)
    folder = Path(tempfile.gettempdir()) / f"cbl-opendsm-{VERSION}"
    python, complete = folder / "bin" / "python", folder / "complete"
    if not complete.exists():
        print(f"Installing OpenDSM {VERSION} in {folder}", file=sys.stderr)
        venv.create(folder, clear=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", f"opendsm=={VERSION}", "multimethod<2"], check=True)
        complete.touch()
    return python


def _case(panel, meter, window):
    """One meter's earlier days, without those of events, and the temperatures up to the window's end."""
    panel = panel.meters([meter]).days(window.day - TRAINING_DAYS * DAY, window.last_day)
    calendar, clock = panel.calendar, panel.clock
    dates = days_from(calendar.first_day, calendar.last_day)
    starts = np.concatenate([clock.interval_starts(day) for day in dates])
    days = np.concatenate([np.full(len(clock.wall_slots(day)), index) for index, day in enumerate(dates)])
    slots = np.concatenate([clock.wall_slots(day) for day in dates])
    earlier, kept = days < calendar.index(window.day), starts <= window.starts[-1]
    kwh = np.where(earlier & ~calendar.event_day[days], panel.kwh[0, days, slots], np.nan)
    temp_f = panel.weather.temp_c[panel.station[0], days, slots] * 1.8 + 32
    return {
        "timezone": clock.timezone,
        "starts": starts[kept].tolist(),
        "kwh": kwh[kept].tolist(),
        "temp_f": temp_f[kept].tolist(),
        "earlier": int(earlier.sum()),
        "intervals": len(window.starts),
    }


def baselines(panel, meter_events):
    """For (row of the Panel, Window) pairs: hourly kWh, None where it gave none, and the CPU seconds per answer."""
    one_thread = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as scratch:
        cases, answers = Path(scratch, "cases.json"), Path(scratch, "answers.json")
        cases.write_text(json.dumps([_case(panel, meter, window) for meter, window in meter_events]))
        worker = Path(__file__).with_name("opendsm_worker.py")
        subprocess.run([interpreter(), worker, cases, answers], check=True, env=one_thread)
        found = json.loads(answers.read_text())
    served = [isinstance(answer["kwh"], list) and np.isfinite(answer["kwh"]).all() for answer in found]
    if not any(served):
        raise RuntimeError(f"OpenDSM gave no baseline at all. Its first answer: {found[0]['kwh']}")
    kwh = [np.array(answer["kwh"]) if good else None for answer, good in zip(found, served, strict=True)]
    return kwh, float(np.average([answer["cpu_seconds"] for answer in found], weights=served))


def cpu_seconds_per_meter_event(panel, window, meters=30):
    """The cost of one fit and prediction, over a seeded sample of a Panel with weather. Start-up is not counted."""
    sample = panel.sample(meters)
    return baselines(sample, [(meter, window) for meter in range(len(sample))])[1]
