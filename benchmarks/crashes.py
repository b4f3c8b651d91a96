"""Kills at random moments: python benchmarks/crashes.py [--kills 1000] [--seed 0]

A command is killed again and again before it is allowed to finish. The marts must be whole after every kill, and the
settlements, ledger and bills must end equal to those of an undisturbed twin.
"""

import argparse
import random
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.crashes import KILLS_IN_A_ROW, scenarios
from tests.support.shared_setup import economise

SHARES = {"first run": 0.1, "daily run": 0.2, "export": 0.35, "restore": 0.1, "migration": 0.2, "upgrade run": 0.05}


def benchmark(work, kills, chance):
    for name, scenario in scenarios(work).items():
        left = wanted = round(kills * SHARES[name])
        trials = 0
        while left:
            left -= scenario.disturb(chance, min(left, KILLS_IN_A_ROW))
            trials += 1
        print(f"{name}: {wanted} kills in {trials} trials, each of which ended as the undisturbed twin did", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    economise()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(Path(scratch), options.kills, random.Random(options.seed))
