"""Feed every reader damaged files for a while: python benchmarks/fuzz.py [SECONDS]"""

import sys
import tempfile
import time
from pathlib import Path

from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.feed_fuzzing import ANY_FILE, check_readers


def fuzz(folder: Path, round_number: int, results: list[tuple[int, float]]) -> None:
    @seed(round_number)
    @settings(max_examples=500, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(ANY_FILE, st.sampled_from([2, 100_000]))
    def check(content: bytes, batch_rows: int) -> None:
        started = time.process_time()
        results.append((check_readers(folder, content, batch_rows), time.process_time() - started))

    check()


def main(seconds: float) -> None:
    results: list[tuple[int, float]] = []
    deadline = time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            fuzz(Path(folder), len(results), results)
    accepted, slowest_s = sum(count > 0 for count, _ in results), max(cpu_s for _, cpu_s in results)
    print(f"{len(results)} files, {accepted} accepted by a reader, no crash; the slowest took {slowest_s:.2f} CPU s")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 120)
