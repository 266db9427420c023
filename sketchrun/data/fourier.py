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
        from sklearn.kernel_approximation import RBFSampler

        sampler = RBFSampler(gamma=self.gamma, n_components=self.count, random_state=self.seed)
        sampler.fit(np.zeros((1, parts[0].shape[1]), self.precision))

        def mapped(rows: Matrix) -> Dense:
            def block(span: slice) -> np.ndarray:
                return sampler.transform(rows.rows(span).toarray().astype(self.precision))

            features = np.empty((rows.shape[0], self.count), self.precision)
            fill_by_spans(features, block, _ROWS)
            return Dense(features)

        return [mapped(rows) for rows in parts]
