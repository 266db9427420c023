"""Choosing a subgradient of a non-smooth loss (Lacotte–Pilanci, section VI-B)."""

import numpy as np

from sketchrun.objective import LossProgram
from sketchrun.objective.losses.nonsmooth import SupportLoss
from sketchrun.solvers import Solution, Solver

_TIE = 1e-7
"""A prediction this close to a kink, relative to the targets, is on it."""


def easiest_subgradient(program: LossProgram, x: np.ndarray) -> np.ndarray:
    """A subgradient of the loss at x for each model, with no choice made at the kinks."""
    columns = (_subdifferential(program.column(j), x[:, [j]])[0] for j in range(x.shape[1]))
    return np.hstack(list(columns))


def restricted_dual(program: LossProgram, primal: Solution, solver: Solver) -> Solution:
    """Solve Lacotte–Pilanci's (55), the dual over the samples at a kink, and certify it."""
    columns = range(primal.x.shape[1])
    dual = np.hstack([_on_kinks(program.column(j), primal.x[:, [j]], solver) for j in columns])
    return primal.but(dual=dual, certificate=None).judged(program)


def _on_kinks(program: LossProgram, x: np.ndarray, solver: Solver) -> np.ndarray:
    z, kinks = _subdifferential(program, x)
    if len(kinks):
        # The other samples add a linear term, which a shift of x turns into an offset.
        z[kinks] = 0
        part = program.rows(kinks)
        offset = -part.A.dot(program.lift(z)) / program.penalty.l2
        z[kinks] = solver.solve(part.on(part.A, offset)).dual
    return z


def _subdifferential(
    program: LossProgram[SupportLoss], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A weighted subgradient of the loss at x, and the samples that lie on a kink."""
    w, y = program.predictions(x), program.y
    z, on_kink = program.loss.subdifferential(w, y, _TIE * np.abs(y).max(), program.times)
    return program.weights * z, np.flatnonzero(on_kink)
