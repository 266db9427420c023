"""Figures 1 to 3 as one would first write them: explicit matrices, and a dense S for each point."""

from functools import cache

import cvxpy as cp
import numpy as np
from scipy import linalg, optimize

from sketchrun import SVM, Constraint, L1Ball


@cache
def hadamard(size: int) -> np.ndarray:
    return linalg.hadamard(size, np.int8)


def dense_sketch(name: str, m: int, n: int, rng: np.random.Generator) -> np.ndarray:
    if name == "gaussian":
        return rng.standard_normal((m, n))
    if name == "rademacher":
        return rng.choice([-1.0, 1.0], (m, n))
    H = hadamard(1 << (n - 1).bit_length())
    return H[rng.integers(len(H), size=m), :n] * rng.choice([-1.0, 1.0], n)


def by_cvxpy(A: np.ndarray, y: np.ndarray, problem: Constraint) -> np.ndarray:
    x, constraints = cp.Variable(A.shape[1]), []
    if isinstance(problem, L1Ball):
        constraints = [cp.norm1(x) <= problem.R]
    elif isinstance(problem, SVM):
        constraints = [x >= 0, cp.sum(x) == 1]
    cp.Problem(cp.Minimize(cp.sum_squares(A @ x - y) / len(y)), constraints).solve(cp.CLARABEL)
    return x.value


def by_scipy(A: np.ndarray, y: np.ndarray, problem: Constraint) -> np.ndarray:
    if isinstance(problem, L1Ball):
        weights = _least_norm_in_hull(problem.R * np.hstack([A, -A]) - y[:, None])
        return problem.R * np.subtract(*np.split(weights, 2))
    return _least_norm_in_hull(A) if isinstance(problem, SVM) else linalg.lstsq(A, y)[0]


def _least_norm_in_hull(P: np.ndarray) -> np.ndarray:
    system = np.vstack([P / np.linalg.norm(P[:, 0]), np.ones(P.shape[1])])
    u = optimize.nnls(system, np.append(np.zeros(len(P)), 1), maxiter=10**6)[0]
    return u / u.sum()
