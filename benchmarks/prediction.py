"""Point predictions for up to 1,000,000 situations of the paper's case.

The aims: time linear in the rows, and under 3 GB. Each size runs in a process of its own, so that
its peak memory is its own, data and imports included.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pm_mnpci as mnp

SIZES = (10_000, 100_000, 1_000_000)
SHAPES = {
    "x1": mnp.Decreasing("estimate"),
    "x2": mnp.Increasing("estimate"),
    "x3": mnp.Trapezoidal(),
    "x4": mnp.Trapezoidal(),
}
# Appendix A.2.1 of the paper.
POINTS = {"x1": [3, 7], "x2": [3.5, 6.5], "x3": [2, 4, 6, 7], "x4": [3.5, 5.5, 7.5, 8.5]}
CAPACITY = {
    "1": 0.3, "2": 0.25, "3": 0.2, "4": 0.1, "12": 0.58, "13": 0.53, "14": 0.44, "23": 0.49,
    "24": 0.36, "34": 0.33, "123": 0.79, "124": 0.68, "134": 0.64, "234": 0.59,
}  # fmt: skip


def _offers(count: int) -> mnp.ChoiceData:
    rng = np.random.default_rng(count)
    columns = {name: rng.uniform(1, 10, (count, 5)) for name in SHAPES}
    return mnp.ChoiceData.from_arrays(list("ABCDE"), columns)


def _save_fit(path: Path) -> None:
    truth = {f"capacity[{'+'.join('x' + g for g in s)}]": mu for s, mu in CAPACITY.items()}
    truth |= {f"asc[{j}]": x for j, x in zip("BCDE", (-0.7, -0.6, -0.5, -0.4), strict=True)}
    for k, j in enumerate("BCDE"):
        truth |= {f"covariance[{j}, {i}]": 1 + k / 10 if i == j else 0.5 for i in "BCDE"[k:]}
    for name, points in POINTS.items():
        truth |= {f"cutoff[{name}:{p}]": x for p, x in zip("abcd", points, strict=False)}
    parts = {"choquet": mnp.Choquet(SHAPES, scale=1), "covariance": "full"}
    sample = mnp.Model(_offers(3000), **parts).simulate(truth)
    mnp.Model(sample, **parts).fit(effort=0).save(path)


def _measure(path: Path, count: int) -> tuple[float, float]:
    """Seconds, and the process's peak in GB."""
    result, data = mnp.load(path), _offers(count)
    result.predict()  # loads the compiled kernels
    start = time.perf_counter()
    table = result.predict(data)
    seconds = time.perf_counter() - start
    assert np.isclose(table["probability"].sum(), count)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def run() -> None:
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as folder, fresh:
        path = Path(folder) / "result.nc"
        fresh.submit(_save_fit, path).result()
        measured = {count: fresh.submit(_measure, path, count).result() for count in SIZES}
    smallest = measured[SIZES[0]][0] / SIZES[0]
    print("situations  seconds  time per row, against the smallest  peak GB")
    for count, (seconds, peak) in measured.items():
        print(f"{count:>10,}  {seconds:>7.2f}  {seconds / count / smallest:>34.2f}  {peak:>7.2f}")


if __name__ == "__main__":
    run()
