"""Newton's method for smooth losses, and the pieces that its relatives share."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from sketchrun.core.parts import register
from sketchrun.problems import Problem, Program, Regularized, SmoothLoss
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import column_by_column
from sketchrun.solvers.solution import Solution

Direction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Given the loss's curvatures and the objective's gradient, the Newton step."""


@register("newton")
class Newton(Solver):
    """Newton's method with factored Hessians, run down to rounding error."""

    priority: ClassVar[int] = 80

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, SmoothLoss) and problem.separable

    def suits(self, program: Program) -> bool:
        if not (isinstance(program, Regularized) and super().suits(program)):
            return False
        (n, d), models = program.A.shape, program.y.shape[1]
        return n * d <= 2**24 and n * d * min(n, d) * models <= 5e7

    def minimize(self, program: Regularized[SmoothLoss], start: Solution | None) -> Solution:
        A = program.A.toarray()

        def direction(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            (bent,) = curvature[:, 0].nonzero()
            root = np.sqrt(curvature[bent])
            return newton_step(root * A[bent], root, program.loss.lambda_, gradient)

        return column_by_column(lambda one, x: descend(one, x, direction), program, start)


def descend(
    program: Regularized[SmoothLoss], x: np.ndarray, direction: Direction, accuracy: float = 1e-14
) -> Solution:
    """Damped Newton steps until ‖∇F‖/λ, which bounds ‖x − x*‖, is below `accuracy` ‖x‖."""
    loss, y, lam = program.loss, program.y, program.loss.lambda_
    w, previous, settled, iterations = program.predictions(x), np.inf, False, 0
    for iterations in range(200):  # noqa: B007
        gradient = program.gradient(x, program.weights * loss.slope(w, y))
        size = float(np.linalg.norm(gradient))
        if size <= accuracy * lam * program.norm(x) or (settled and size > previous / 2):
            break
        step = direction(program.weights * loss.curvature(w, y), gradient)
        change, value = program.image(step), program.value(x, w)
        descent = float(np.vdot(gradient, step))
        # Once the objective cannot resolve the decrease, only the gradient shows progress.
        settled = -descent <= 1e-13 * abs(value)
        length = 1.0 if settled else backtracked(program, x, w, step, change, descent)
        x, w, previous = x + length * step, w + length * change, size
    return Solution(x, iterations)


def backtracked(
    program: Regularized,
    x: np.ndarray,
    w: np.ndarray,
    step: np.ndarray,
    change: np.ndarray,
    descent: float,
) -> float:
    """The share of a step that meets Armijo's condition. It moves the predictions w by `change`."""
    value, length = program.value(x, w), 1.0
    while length > 1e-14:
        if program.value(x + length * step, w + length * change) <= value + 1e-4 * length * descent:
            break
        length /= 2
    return length


def newton_step(J: np.ndarray, ones: np.ndarray, lam: float, gradient: np.ndarray) -> np.ndarray:
    """−H⁻¹ gradient for H = [J ones]ᵀ[J ones] + λI, where an intercept's row has no λ.

    `ones` is the intercept's column, scaled like J; it is used if the gradient has a row for it.
    """
    d = J.shape[1]
    if len(gradient) == d:
        return -_ridge_solve(J, lam, gradient)
    bend = float(np.vdot(ones, ones))
    bend = bend if bend > 1e-12 * lam else lam  # a flat direction gets a gradient step
    mean = J.T @ ones / bend
    step = -_ridge_solve(J - ones * mean.T, lam, gradient[:d] - mean * gradient[d])
    return np.vstack([step, -gradient[d] / bend - mean.T @ step])


def _ridge_solve(J: np.ndarray, lam: float, b: np.ndarray) -> np.ndarray:
    """(JᵀJ + λI)⁻¹ b, through the smaller of the two Gram matrices."""
    if not len(J):
        return b / lam
    tall = len(J) >= J.shape[1]
    gram = J.T @ J if tall else J @ J.T
    gram.flat[:: len(gram) + 1] += lam
    try:
        factor = cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:  # λ is lost in the rounding of the Gram matrix
        _, s, Vt = np.linalg.svd(J, full_matrices=False)
        inside = Vt @ b
        return Vt.T @ (inside / (s[:, None] ** 2 + lam)) + (0 if tall else b - Vt.T @ inside) / lam
    if tall:
        return cho_solve(factor, b, check_finite=False)
    return (b - J.T @ cho_solve(factor, J @ b, check_finite=False)) / lam
