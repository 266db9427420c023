"""Conjugate gradients against explicit solves."""

import numpy as np
import pytest

from sketchrun.linalg.iterative import conjugate_gradients


@pytest.mark.parametrize("in_kernel_norm", [False, True])
def test_each_column_is_solved_in_any_inner_product(in_kernel_norm):
    rng = np.random.default_rng(0)
    B, b, curvature = rng.normal(size=(60, 30)), rng.normal(size=(30, 3)), rng.uniform(size=(30, 1))
    b[:, 1] = 0
    K = B.T @ B
    # With K's inner product, the unsymmetric DK + I is self-adjoint.
    H, G = (curvature * K + np.eye(30), K) if in_kernel_norm else (K, np.eye(30))
    x = conjugate_gradients(H.__matmul__, np.copy, b, 1e-12, lambda u, v: (u * (G @ v)).sum(axis=0))
    np.testing.assert_allclose(x, np.linalg.solve(H, b), atol=1e-10)
