"""Work arrays that start on a cache line.

numba aligns to 32 bytes. A 64-byte vector may then straddle two lines, which slows a kernel that
reads what it has just written.
"""

import numpy as np
from numba.extending import register_jitable
from numpy import ndarray
from numpy.typing import DTypeLike

_LINE = 64  # bytes


@register_jitable
def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> ndarray:
    """As `np.empty`, in a kernel or outside one."""
    size = 1
    for length in shape:
        size *= length
    room: ndarray = np.empty(size + _LINE, dtype)
    first = -np.int64(room.ctypes.data) % _LINE // room.itemsize
    return room[first : first + size].reshape(shape)
