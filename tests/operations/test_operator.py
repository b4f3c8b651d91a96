"""The stateful property test. benchmarks/operator_games.py plays many more games."""

import random

from tests.support.operator_game import KINDS, MOVES, play


def test_every_move_once_in_a_seeded_order(tmp_path):
    chance = random.Random(0)
    names = ["export", "back_up", *chance.sample(sorted(MOVES), len(MOVES))]
    play(tmp_path, KINDS.index("market"), [(name, chance.randrange(1000)) for name in names])
