"""The iteration in one subspace: solve the small program, then step outside through its dual."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from sketchrun.core.clock import Shared, phase
from sketchrun.methods.right.embedding import Embedding
from sketchrun.methods.right.search import ConjugateSearch
from sketchrun.objective import LossProgram
from sketchrun.objective.losses.smooth import SmoothLoss
from sketchrun.solvers import Solution, Solver

Recovery = Literal["first_order", "projected", "line_search"]
"""How a step leaves the subspace."""
_OVERFLOWING = 1e50
"""An x this large has diverged, and the products of its squares would soon overflow."""


@dataclass(frozen=True)
class Step:
    """One step's small program, its solution, and the two estimates of x* that it gives."""

    small: LossProgram
    solution: Solution
    zero_order: np.ndarray
    recovered: Shared[np.ndarray]
    """The first-order estimate, paid for by whoever reads it or asks for the next step."""


def iterate(
    program: LossProgram,
    embedding: Embedding,
    solver: Solver,
    recovery: Recovery,
    x: np.ndarray | None = None,
) -> Iterator[Step]:
    """The steps of Lacotte–Pilanci's (47), in the variable b = a + Qᵀx, until x nears overflow."""
    Q, AQ, d = embedding.Q, embedding.AQ, program.d
    solution, search, image = None, ConjugateSearch(), None

    def recover(full: LossProgram, small: LossProgram, found: Solution, x0: Any) -> np.ndarray:
        nonlocal image
        with phase("recover"):
            predictions, intercept = small.predictions(found.x), found.x[small.d :]
            dual, _ = small.dual_point(predictions, found.dual)
            x, image = through_dual(full, dual, intercept), None
            if recovery != "first_order":
                outward = embedding.outside(x[:d] - x0[:d])
                if recovery == "line_search":
                    outward, change = search.step(full, predictions, outward)
                    image = predictions + change - intercept.sum(axis=0)
                    image -= 0.0 if program.offset is None else program.offset
                x[:d] = x0[:d] + outward
            return x

    while x is None or np.abs(x).max() < _OVERFLOWING:
        # The error of a first step, or of a solver on a budget, dwarfs single precision's.
        rough = recovery != "first_order" and (x is None or solver.budgeted)
        full = replace(program, A=program.A.as_stored) if rough else program
        if x is None:
            x, small = program.zeros(), program.on(AQ)
            inside = small.zeros()[: small.d]
        else:
            inside = embedding.coordinates(x[:d])
            image = image if rough and image is not None else full.A.dot(x[:d])
            small = program.on(AQ, image - AQ.dot(inside))
        here = np.vstack([inside, x[d:]])
        solution = solver.solve(small, solution and replace(solution, x=here))
        if recovery == "line_search" and solver.budgeted and program.loss.by_rows:
            solution = replace(solution, x=_better(small, here, solution.x))
        b, intercept = solution.x[: small.d], solution.x[small.d :]
        zero_order = np.vstack([x[:d] + Q @ (b - inside), intercept])
        recovered = Shared(partial(recover, full, small, solution, zero_order))
        yield Step(small, solution, zero_order, recovered)
        x = recovered.value


def through_dual(program: LossProgram, dual: np.ndarray, intercept: np.ndarray) -> np.ndarray:
    """The first-order estimator −Aᵀz/λ (Lacotte–Pilanci, equation 13)."""
    return np.vstack([-program.lift(dual) / program.penalty.l2, intercept])


def _better(program: LossProgram[SmoothLoss], old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The better of two points, for each model. A solver on a budget can end above its start."""

    def objectives(x: np.ndarray) -> np.ndarray:
        losses = program.weights * program.loss.value(program.predictions(x), program.y)
        each = losses.sum(axis=0) + program.penalty.l2 * (x[: program.d] ** 2).sum(axis=0) / 2
        return each if program.loss.separable else each.sum()

    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(objectives(new) <= objectives(old), new, old)
