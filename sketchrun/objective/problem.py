"""What a config names under `problem`: an objective that has no data yet."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import Part, Registry
from sketchrun.data.dataset import Dataset, Target
from sketchrun.linalg.matrix import Matrix

PROBLEMS: Registry[Problem] = Registry("problem", "sketchrun.objective")


class Problem(Part):
    """A name for a combination of a loss, a penalty and a set, with their parameters."""

    registry: ClassVar = PROBLEMS
    target: ClassVar[Target] = "number"
    is_squares: ClassVar[bool] = False
    """Whether it is a sum of squares over a set, and has no other loss."""

    @property
    def is_combined(self) -> bool:
        """Whether its keys make it more than its kind alone says."""
        return False

    @property
    def is_kernel(self) -> bool:
        """Whether it is the kernel form, whose variables are the samples' weights."""
        return False

    def terms(self, data: Dataset | None = None) -> Any:
        """The `Objective` that it names. With data, all that depends on that is filled in."""
        raise NotImplementedError

    def program(self, data: Dataset) -> Any:
        """The `Program` of that objective on this data. Raises InputError if they do not suit."""
        raise NotImplementedError

    def program_shape(self, n: int, d: int) -> tuple[int, int]:
        """The shape of the program's matrix, for data of n rows and d columns."""
        return n, d

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The linear model that a solution x stands for: its weights and its intercept."""
        raise NotImplementedError

    def predict(self, data: Dataset, x: np.ndarray, rows: Matrix) -> np.ndarray:
        weights, intercept = self.coefficients(data, x)
        return rows.dot(weights) + intercept
