"""The setting in which long computations run, and the arguments that they share."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from numbers import Integral

from pm_mnpci.errors import InputError
from pm_mnpci.estimation.progress import showing_progress
from pm_mnpci.estimation.tasks import Runner, serial_blas
from pm_mnpci.kernels.blocks import using_threads
from pm_mnpci.kernels.compiling import announcing_compilation


def checked_seed(seed: object) -> int:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    return int(seed)


@contextmanager
def working(
    cores: int | None = None, progressbar: bool | None = None, executor: Executor | None = None
) -> Iterator[Runner]:
    if cores is not None and (not isinstance(cores, Integral) or cores < 1):
        raise InputError(f"`cores` is {cores!r}. Give a whole number, 1 or more.")
    with (
        announcing_compilation(),
        using_threads(cores),
        serial_blas(),
        showing_progress(progressbar) as progress,
    ):
        yield Runner(progress, executor)
