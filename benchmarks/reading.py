"""Reading and checking a long file, against `pandas.read_csv`, and at a tenth of the size."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import seconds
from pm_mnpci.data import ChoiceData

MODES = ("air", "bus", "car", "rail")
ATTRIBUTES = ("cost", "time", "wait", "income")


def write_survey(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    case, mode = np.divmod(np.arange(rows), len(MODES))
    count = case[-1] + 1
    frame = {
        "person": case // 10 + 1,
        "case": case + 1,
        "mode": np.array(MODES)[mode],
        "chosen": (random.integers(len(MODES), size=count)[case] == mode).astype(int),
        "cost": random.uniform(1, 200, rows).round(2),
        "time": random.uniform(10, 300, rows).round(1),
        "wait": random.integers(60, size=rows),
        "income": random.uniform(10, 150, count).round(1)[case],
    }
    pd.DataFrame(frame).to_csv(path, index=False)


def read_and_check(path: Path) -> None:
    data = ChoiceData.from_file(
        path, situation="case", alternative="mode", choice="chosen", respondent="person"
    )
    for name in ATTRIBUTES:
        data.numeric(name)


def peak_bytes(task: Callable[[], object]) -> int:
    """The peak of what Python and NumPy allocate; Arrow's own buffers are not traced."""
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run(rows: int = 1_000_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        write_survey(large, rows)
        write_survey(small, rows // 10)
        tasks = partial(read_and_check, large), partial(read_and_check, small)
        baseline = seconds(partial(pd.read_csv, large), 5)
        # From version 3.1, pandas reads a path on all cores, and bytes on one, as we do.
        serial = seconds(lambda: pd.read_csv(BytesIO(large.read_bytes())), 5)
        elapsed, small_elapsed = (seconds(task, 5) for task in tasks)
        memory, small_memory = map(peak_bytes, tasks)
    print(f"Reading and checking {rows:,} long rows: {elapsed:.2f} s, {memory / 1e6:.0f} MB")
    print(f"  time against pandas.read_csv:       {elapsed / baseline:5.1f} (target: at most 3)")
    print(f"  against read_csv on one core:       {elapsed / serial:5.1f}")
    print(f"  time against a tenth of the rows:   {elapsed / small_elapsed:5.1f} (at most 12)")
    print(f"  memory against a tenth of the rows: {memory / small_memory:5.1f} (at most 12)")


if __name__ == "__main__":
    run()
