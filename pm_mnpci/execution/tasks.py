"""Independent tasks, side by side on the cores or on a given executor."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from pm_mnpci.execution.dispatch import Dispatcher
from pm_mnpci.execution.progress import Progress
from pm_mnpci.kernels.blocking import thread_count, using_threads

T = TypeVar("T")
_local = threading.local()


class Abandoned(Exception):
    """Raised inside a task whose outcome nobody is waiting for any more."""


def check_wanted() -> None:
    """Long tasks call this now and then, so that Ctrl-C need not wait for them."""
    stop = getattr(_local, "stop", None)
    if stop is not None and stop.is_set():
        raise Abandoned


def _alone(function: Callable[[Any], T], item: Any, stop: threading.Event | None = None) -> T:
    _local.stop = stop
    with using_threads(1):
        return function(item)


@dataclass
class Runner:
    progress: Progress = field(default_factory=Progress)
    executor: Executor | None = None

    def __post_init__(self) -> None:
        self._dispatcher = None if self.executor is None else Dispatcher(self.executor)

    def each(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[tuple[int, T]]:
        """Yield each item's position and outcome, as they finish."""
        threads = min(thread_count(), len(items))
        if self.executor is None and threads <= 1:
            for index, item in enumerate(items):
                yield index, function(item)
                self.progress.advance()
            return
        stop = threading.Event() if self.executor is None else None
        if self._dispatcher is None:
            pool = ThreadPoolExecutor(thread_count(), thread_name_prefix="mnpci-tasks")
            self._dispatcher = Dispatcher(pool)
        tasks = [(item, stop) for item in items]
        submitted = self._dispatcher.submit(partial(_alone, function), tasks, "mnpci")
        futures = {future: index for index, future in enumerate(submitted)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
                self.progress.advance()
        finally:
            if stop is not None:
                stop.set()
            for future in futures:
                future.cancel()

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        outcomes = dict(self.each(function, items))
        return [outcomes[index] for index in range(len(items))]


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """The matrices are small: BLAS threads would compete with ours, and change the rounding."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
