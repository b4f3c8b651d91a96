import random
from itertools import accumulate

import pytest

from tests.support.feeds import PLAIN, lines, series

LOAD = [round(0.2 + n * 7 % 11 * 0.03, 2) for n in range(24)]
DAILY = [round(total, 2) for total in accumulate(LOAD)]
TOTALS = [round(total, 2) for total in accumulate(LOAD * 3)]
REGISTERS = {
    "a new meter": [12000 + total for total in TOTALS[:30]] + TOTALS[:42],
    "a new meter within one day": [12000 + total for total in TOTALS[:12]] + TOTALS[:12],
    "a used meter put in": [900 + total for total in TOTALS[:30]] + [400 + total for total in TOTALS[:42]],
    "zeros where it was not read": [(500 + total) * (n % 9 > 0) for n, total in enumerate(TOTALS)],
    "a restart each day": DAILY * 3,
    "one day of that": DAILY,
    "a restart at 06:00": (DAILY * 3)[18:],
    "a flat load's daily total": [n / 2 for n in range(24)] * 3,
}


@pytest.mark.parametrize("name", REGISTERS)
def test_a_register_is_refused_and_no_mapping_is_offered(read, name):
    content = lines(PLAIN, series("A", "2024-07-13 00:00", REGISTERS[name]))
    assert "feeds.files" not in str(read.refusal(content, "cumulative register"))
    assert len(read(content, allow_rising=True)) == len(REGISTERS[name])


def test_ordinary_loads_are_no_registers(read):
    noise = random.Random(1).random
    shapes = [[1 + hour / 10 for hour in range(24)] * 3, [0] * 8 + [5] * 16, LOAD * 3]
    shapes += [[500 + noise() for _ in range(8 + n % 40)] for n in range(300)]
    shapes += [[max(0, 6 - abs(hour % 24 - 13)) * (1 + noise() / 9) for hour in range(72)] for _ in range(50)]
    rows = [row for n, values in enumerate(shapes) for row in series(f"M{n}", "2024-07-13 00:00", values)]
    assert read.quarantined(lines(PLAIN, rows)) == []


def test_one_register_among_many_meters_is_set_aside(read):
    rows = [row for n in range(9) for row in series(f"M{n}", "2024-07-13 00:00", LOAD * 3)]
    found = read.quarantined(lines(PLAIN, rows + series("R", "2024-07-13 00:00", TOTALS)))
    assert [name for name, *_ in found] == ["R"] * 72
