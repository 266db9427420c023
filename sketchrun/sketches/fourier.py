"""A real Fourier-type randomized orthonormal system (Pilanci–Wainwright, section 2.3)."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.core.streams import random_signs
from sketchrun.linalg.matrix import Matrix, spans
from sketchrun.sketches.base import Sketch


@register("fourier")
class Fourier(Sketch):
    """Independent rows of the orthonormal cosine transform, after random signs.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.Fourier().matrix(4, 16, np.random.default_rng(0))
    >>> np.linalg.norm(S, axis=1).round(9)
    array([2., 2., 2., 2.])
    """

    nested: ClassVar[bool] = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return random_signs(rng, 1, n)[0], rng.integers(n, size=m)

    def matrix(self, m: int, n: int, rng: np.random.Generator) -> np.ndarray:
        signs, chosen = self._draw(m, n, rng)
        cosines = np.cos(np.pi / (2 * n) * (np.outer(chosen, 2 * np.arange(n) + 1) % (4 * n)))
        return cosines * np.sqrt(np.where(chosen > 0, 2, 1) / m)[:, None] * signs

    def products(self, matrices: Sequence[Matrix], m: int, rng: np.random.Generator) -> list[Any]:
        from scipy.fft import dct

        n = matrices[0].shape[0]
        signs, chosen = self._draw(m, n, rng)
        products = [np.empty((m, A.shape[1])) for A in matrices]
        for A, product in zip(matrices, products, strict=True):
            for columns in spans(A.shape[1], max(16, 2**16 // n)):
                signed = np.multiply(A.columns(columns).T, signs, order="C")
                transformed = dct(signed, norm="ortho", overwrite_x=True)
                product[:, columns] = transformed[:, chosen].T * np.sqrt(n / m)
        return products
