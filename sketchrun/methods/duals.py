"""Choosing a subgradient of a non-smooth loss (Lacotte–Pilanci, section VI-B)."""

from dataclasses import replace

import numpy as np

from sketchrun.problems import NonSmoothLoss, Regularized
from sketchrun.solvers import Solution, Solver

_TIE = 1e-7
"""A prediction this close to a kink, relative to the targets, is on it."""


def easiest_subgradient(program: Regularized, x: np.ndarray) -> np.ndarray:
    columns = (_subdifferential(program.column(j), x[:, [j]])[0] for j in range(x.shape[1]))
    return np.hstack(list(columns))


def restricted_dual(program: Regularized, primal: Solution, solver: Solver) -> Solution:
    """Equation (55): the dual over the samples at a kink, certified on the whole program."""
    columns = range(primal.x.shape[1])
    dual = np.hstack([_on_kinks(program.column(j), primal.x[:, [j]], solver) for j in columns])
    return replace(primal, dual=dual).judged(program)


def _on_kinks(program: Regularized, x: np.ndarray, solver: Solver) -> np.ndarray:
    z, kinks = _subdifferential(program, x)
    if len(kinks):
        # The other samples add a linear term, which a shift of x turns into an offset.
        z[kinks] = 0
        part = program.rows(kinks)
        offset = -part.A.dot(program.lift(z)) / program.loss.lambda_
        z[kinks] = solver.solve(replace(part, offset=offset)).dual
    return z


def _subdifferential(
    program: Regularized[NonSmoothLoss], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    w, y = program.predictions(x)[:, 0], program.y[:, 0]
    z, on_kink = program.loss.subdifferential(w, y, _TIE * np.abs(y).max())
    return program.weights * z[:, None], np.flatnonzero(on_kink)
