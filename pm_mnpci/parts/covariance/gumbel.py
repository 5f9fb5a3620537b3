"""The logit's errors: independent and Gumbel, with nothing to estimate."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.kernels.independent import LOGIT
from pm_mnpci.parts.shared.interface import ErrorMatrix, Errors, EstimableErrors
from pm_mnpci.spec.specification import Spec


class GumbelErrors(Errors):
    title, kinds, family = "gumbel", (), LOGIT

    @staticmethod
    def belongs(spec: Spec) -> bool:
        return spec.kernel == "logit"

    def declare(self) -> None:
        pass

    def assumptions(self) -> dict[str, str]:
        return {"errors": "logit: independent Gumbel errors with a scale of 1"}

    def matrix(self, values: ndarray) -> ndarray:
        return np.empty((0, 0))

    def draw(self, values: ndarray, situations: int, rng: Generator) -> ndarray:
        return rng.gumbel(size=(situations, len(self.encoding.alternatives)))


class EstimableGumbel(EstimableErrors[GumbelErrors]):
    def matrix(self, parameters: ndarray, blend: float) -> ErrorMatrix:
        return ErrorMatrix(self.part.matrix(parameters), np.empty((0, 0)))
