"""The probit kernel as a PyTensor Op on utilities, for models that users write themselves."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy import ndarray
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from pm_mnpci.graph.ops import array_types, is_connected
from pm_mnpci.kernels import probit
from pm_mnpci.kernels.blocking import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.integration import Plan, Rule


class Probit(Op):
    """Each situation's log-probability, with its slopes in the utilities and the covariance."""

    def __init__(self, plan: Plan, rule: Rule) -> None:
        self.plan, self.rule = plan, rule

    def make_node(self, utility: Any, covariance: Any) -> Apply:
        inputs = [pt.as_tensor(x).astype("float64") for x in (utility, covariance)]
        return Apply(self, inputs, [pt.dvector(), pt.dmatrix(), pt.dtensor3()])

    def evaluate(self, utility: ndarray, covariance: ndarray) -> tuple[ndarray, ...]:
        count, plan = self.plan.order.shape[1], self.plan
        if utility.shape != (plan.situations, count) or covariance.shape != (count, count):
            raise ValueError(
                f"Found utilities of shape {utility.shape} and an error covariance of shape "
                f"{covariance.shape}, for {plan.situations} situations of {count} alternatives."
            )
        blocked, ones = to_blocks(utility), np.ones(plan.rivals.shape)
        symmetric = np.ascontiguousarray(covariance + covariance.T) / 2

        if plan.simulated:
            plan = plan.prioritised(blocked, symmetric)

        def work(part: slice) -> tuple[ndarray, ndarray, ndarray]:
            return plan.evaluate(
                part, blocked[part], symmetric, ones[part], self.rule, probit.SCORES
            )

        pieces = zip(*over_blocks(work, len(blocked)), strict=True)
        log_p, d_utility, d_matrix = (
            from_blocks(np.concatenate(p), plan.situations) for p in pieces
        )
        return tuple(
            np.ascontiguousarray(x) for x in (log_p, d_utility, (d_matrix + d_matrix.mT) / 2)
        )

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list]) -> None:
        for output, value in zip(outputs, self.evaluate(*inputs), strict=True):
            output[0] = value

    def infer_shape(self, *args: Any) -> list[tuple]:
        situations, count = args[-1][0]
        return [(situations,), (situations, count), (situations, count, count)]

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list:
        if any(map(is_connected, cotangents[1:])):
            return [
                grad_not_implemented(self, k, x, "No second derivatives.")
                for k, x in enumerate(inputs)
            ]
        weight = cotangents[0]
        return [weight[:, None] * outputs[1], (weight[:, None, None] * outputs[2]).sum(axis=0)]

    L_op = pullback


@numba_funcify.register(Probit)
def _for_numba(op: Probit, node: Apply, **options: Any) -> Callable[..., Any]:
    kinds, evaluate = array_types(node), op.evaluate

    @numba.njit
    def log_probabilities(utility: ndarray, covariance: ndarray) -> tuple:
        with numba.objmode(outputs=kinds):
            outputs = evaluate(utility, covariance)
        return outputs  # noqa: RET504 (an objmode block cannot return)

    return log_probabilities
