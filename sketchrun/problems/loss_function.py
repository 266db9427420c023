"""All that a regularised program asks of its loss."""

from typing import Any

import numpy as np
from pydantic import Field

from sketchrun.core.parts import Positive
from sketchrun.problems.base import Problem


class LossFunction(Problem):
    lambda_: Positive = Field(alias="lambda")
    """λ in f(Ax) + (λ/2)‖x‖²."""

    def total(self, w: np.ndarray, y: np.ndarray) -> float:
        """The loss, summed over the samples."""
        raise NotImplementedError

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        """`total` as a CVXPY expression of one column w."""
        raise NotImplementedError

    def dual_excess(self, w: np.ndarray, y: np.ndarray, z: Any) -> tuple[np.ndarray, float]:
        """A dual point of `total`, near z if one is given, and f(w) + f*(z) − ⟨w, z⟩ there."""
        raise NotImplementedError
