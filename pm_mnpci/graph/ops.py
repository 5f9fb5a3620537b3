"""A PyTensor Op for functions that bring their own derivatives."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify


def is_connected(cotangent: Any) -> bool:
    return not isinstance(cotangent.type, DisconnectedType)


def array_types(node: Apply) -> Any:
    """The numba type of a node's outputs."""
    return numba.types.Tuple([numba.types.Array(numba.float64, v.ndim, "C") for v in node.outputs])


class Differentiable(Op):
    """Wraps `function(x) -> (*values, *derivatives)` of one vector; each value is 0-d or 1-d.

    The derivatives are further outputs, so the value and the gradient cost one call.
    """

    def __init__(self, function: Callable[..., tuple], *shapes: tuple[int, ...]) -> None:
        self.function, self.shapes = function, shapes

    def make_node(self, x: Any) -> Apply:
        shapes = [*self.shapes, *((*shape, None) for shape in self.shapes)]
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in shapes]
        return Apply(self, [pt.as_tensor(x).astype("float64")], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list]) -> None:
        for output, value in zip(outputs, self.function(np.array(inputs[0])), strict=True):
            output[0] = np.asarray(value)

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list:
        count = len(self.shapes)
        if any(map(is_connected, cotangents[count:])):
            return [grad_not_implemented(self, 0, inputs[0], "There are no second derivatives.")]
        first, *others = (
            pt.dot(cotangent, derivative) if cotangent.ndim else cotangent * derivative
            for cotangent, derivative in zip(cotangents[:count], outputs[count:], strict=True)
            if is_connected(cotangent)
        )
        return [sum(others, first)]

    L_op = pullback


@numba_funcify.register(Differentiable)
def _for_numba(op: Differentiable, node: Apply, **options: Any) -> Callable[..., Any]:
    """Call back into Python, where the work is done by compiled kernels anyway."""
    kinds = array_types(node)

    def call(x: np.ndarray) -> tuple:
        return tuple(np.array(value, dtype=float, order="C") for value in op.function(np.array(x)))

    @numba.njit
    def differentiable(x: np.ndarray) -> tuple:
        with numba.objmode(outputs=kinds):
            outputs = call(x)
        return outputs  # noqa: RET504 (an objmode block cannot return)

    return differentiable
