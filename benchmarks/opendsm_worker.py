"""Runs in OpenDSM's environment, started by opendsm_peer.py: `python opendsm_worker.py CASES.json ANSWERS.json`."""

import json
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
from opendsm import drmeter


def baseline_kwh(case):
    """The hourly predictions from the event's start, or the reason why there are none."""
    hours = pd.to_datetime(case["starts"], unit="s", utc=True).tz_convert(case["timezone"])
    frame = pd.DataFrame({"observed": case["kwh"], "temperature": case["temp_f"]}, index=hours, dtype=float)
    earlier, event = frame.iloc[: case["earlier"]].copy(), frame.iloc[-case["intervals"] :]
    try:
        model = drmeter.CaltrackDRModel().fit(drmeter.CaltrackDRBaselineData(earlier, is_electricity_data=True))
        reporting = drmeter.CaltrackDRReportingData(event.copy(), is_electricity_data=True)
        return model.predict(reporting)["predicted"].tolist()
    except Exception as error:  # OpenDSM has no error class of its own for a meter that it cannot fit
        return f"{type(error).__name__}: {error}"


def main(cases_path, answers_path):
    warnings.simplefilter("ignore")
    cases, answers = json.loads(Path(cases_path).read_text()), []
    baseline_kwh(cases[0])  # lazy imports and compilation are no part of the cost
    for case in cases:
        started = time.process_time()
        answers.append({"kwh": baseline_kwh(case), "cpu_seconds": time.process_time() - started})
    Path(answers_path).write_text(json.dumps(answers))


if __name__ == "__main__":
    main(*sys.argv[1:])
