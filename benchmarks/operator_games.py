"""The stateful property test, at length: python benchmarks/operator_games.py [--games 50] [--moves 40] [--seed 0]

Each game is one operator's random history; tests/support/operator_game.py has the moves and what must hold throughout.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.operator_game import game, play
from tests.support.shared_setup import economise


def failure(seed, moves):
    with tempfile.TemporaryDirectory() as work:
        try:
            play(Path(work), seed, moves)
        except Exception as error:
            return error
    return None


def shortened(seed, moves):
    """Without each run of moves, and then each move, that the failure does not need."""
    for size in (8, 3, 1):
        for first in reversed(range(0, len(moves), size)):
            fewer = moves[:first] + moves[first + size :]
            if failure(seed, fewer):
                moves = fewer
    return moves


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=50)
    parser.add_argument("--moves", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0, help="that of the first game")
    parser.add_argument("--shorten", action="store_true", help="find the fewest moves that still fail")
    options = parser.parse_args()
    economise()
    failed = 0
    for seed in range(options.seed, options.seed + options.games):
        moves = game(seed, options.moves)
        if error := failure(seed, moves):
            error = failure(seed, shortened(seed, moves)) if options.shorten else error
            print(f"FAILED: {error!r}", *getattr(error, "__notes__", ()), sep="\n", flush=True)
            failed += 1
        else:
            print(f"Game {seed} passed.", flush=True)
    print(f"{options.games - failed} of {options.games} games of {options.moves} moves kept every promise.")
    sys.exit(bool(failed))
