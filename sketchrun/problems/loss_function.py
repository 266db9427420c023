"""All that a regularised program asks of its loss."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.parts import Positive
from sketchrun.problems.base import Problem


class LossFunction(Problem):
    smooth: ClassVar[bool] = False
    """Whether it has a `slope` and a `curvature`."""
    of_residual: ClassVar[bool] = False
    """Whether it depends on w − y alone."""
    separable: ClassVar[bool] = True
    """Whether each column of predictions is a model of its own."""

    lambda_: Positive = Field(alias="lambda")
    """λ in f(Ax) + (λ/2)‖x‖²."""

    def total(self, w: np.ndarray, y: np.ndarray, counts: Any = 1.0) -> float:
        """The loss, summed over the samples, each as often as it counts."""
        raise NotImplementedError

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        """`total` as a CVXPY expression of one column w."""
        raise NotImplementedError

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def subgradient_near(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For a non-smooth loss: the nearest point of the set that its subgradients lie in."""
        raise NotImplementedError
