"""Random Fourier features, whose inner products approximate the Gaussian kernel."""

from dataclasses import dataclass

import numpy as np

from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.passes import fill_by_spans

_ROWS = 1024
"""Rows mapped at a time, so that no second array of the features' size is made."""


@dataclass(frozen=True)
class FourierFeatures:
    """√(2/D) cos(Wx + b) with W ~ N(0, 2γ) (Rahimi and Recht 2007).

    It holds the seed of W and not W itself, which for images can take a gigabyte.
    """

    count: int
    gamma: float
    seed: int
    precision: np.dtype

    def __call__(self, rows: Matrix) -> Matrix:
        return self.of_each([rows])[0]

    def of_each(self, parts: list[Matrix]) -> list[Dense]:
        """The features of several sets of rows, for which W is drawn only once."""
        # NumPy promises this generator's stream for ever, and a saved model holds only the seed.
        rng, shape = np.random.RandomState(self.seed), (parts[0].shape[1], self.count)
        W = ((2 * self.gamma) ** 0.5 * rng.normal(size=shape)).astype(self.precision, copy=False)
        b = rng.uniform(0, 2 * np.pi, self.count).astype(self.precision)

        def mapped(rows: Matrix) -> Dense:
            def block(span: slice) -> np.ndarray:
                angles = rows.rows(span).toarray().astype(self.precision) @ W
                angles += b
                return np.multiply(np.cos(angles, out=angles), (2 / self.count) ** 0.5, out=angles)

            features = np.empty((rows.shape[0], self.count), self.precision)
            fill_by_spans(features, block, _ROWS)
            return Dense(features)

        return [mapped(rows) for rows in parts]
