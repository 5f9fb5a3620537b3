"""Handing tasks to an executor, so that a Dask cluster is sent their data once."""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any
from weakref import WeakValueDictionary

from pm_mnpci.errors import InputError

# Smaller arrays travel with their function.
_LEAST_BYTES = 4096
# The stages of a fit share arrays. Those of earlier folds and models are let go.
_STAGES_KEPT = 4


class Dispatcher:
    """Takes any `concurrent.futures` executor, or a Dask client."""

    def __init__(self, executor: Any) -> None:
        distributed = sys.modules.get("distributed")  # whoever has a client has imported it
        if distributed and isinstance(executor, distributed.Client):
            executor = executor.get_executor()
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise InputError(
                f"`executor` is {repr(executor)[:80]}. Give a concurrent.futures executor, such as "
                "ThreadPoolExecutor(), or a Dask client."
            )
        self._executor = executor
        self._is_dask = distributed and isinstance(executor, distributed.cfexecutor.ClientExecutor)
        self._sent: WeakValueDictionary[bytes, Any] = WeakValueDictionary()
        self._stages: deque[tuple[list[Any], Any]] = deque(maxlen=_STAGES_KEPT)

    def submit(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], name: str
    ) -> list[Future[Any]]:
        """`function` holds the data, and each task only its own small arguments."""
        if not self._is_dask:
            return [self._executor.submit(function, *task) for task in tasks]
        parcel = self._parcel(function)
        return [
            self._executor.submit(_call, parcel, *task, key=f"{name}-{uuid.uuid4().hex}")
            for task in tasks
        ]

    def _parcel(self, function: Callable[..., Any]) -> Any:
        """What stands for the function on the cluster. Only arrays that are new there are sent."""
        import cloudpickle

        arrays: list[memoryview] = []

        def set_aside(buffer: pickle.PickleBuffer) -> bool:
            if not (small := buffer.raw().nbytes < _LEAST_BYTES):
                arrays.append(buffer.raw())
            return small

        rest = cloudpickle.dumps(function, protocol=5, buffer_callback=set_aside)
        pieces = [self._piece(content) for content in (rest, *arrays)]
        if not self._stages or self._stages[-1][0] != pieces:
            self._stages.append((pieces, self._place(_together, *pieces)))
        return self._stages[-1][1]

    def _piece(self, content: bytes | memoryview) -> Any:
        digest = hashlib.sha256(content).digest()
        if (piece := self._sent.get(digest)) is None:
            piece = self._sent[digest] = self._place(bytes, bytes(content))
        return piece

    def _place(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Unlike scattered data, a task's result is made again if its worker is lost."""
        # The executor has no public way to its client, or to the workers that it is limited to.
        client, options = self._executor._client, self._executor._kwargs | {"pure": False}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(function, *arguments, **options)


def _together(*pieces: bytes) -> list[bytes]:
    """Dask spreads tasks evenly over its workers only if they have few inputs."""
    return list(pieces)


def _call(parcel: list[bytes], *arguments: Any) -> Any:
    rest, *arrays = parcel
    return pickle.loads(rest, buffers=map(bytearray, arrays))(*arguments)
