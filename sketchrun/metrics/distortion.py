"""How well a sketch embeds the range of the data."""

from typing import ClassVar

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import unit_column_svd
from sketchrun.linalg.matrix import Dense, Matrix, as_array
from sketchrun.methods import Method
from sketchrun.methods.left.squares import as_squares, is_sum_of_squares
from sketchrun.methods.right.base import Subspace
from sketchrun.methods.right.subspaces import Oblivious
from sketchrun.metrics.base import Metric, Trial
from sketchrun.metrics.spectrum import row_space
from sketchrun.objective import Problem


@register("distortion")
class Distortion(Metric):
    """‖UᵀSᵀSU − I‖ for a basis U of the range of A or, for `oblivious`, of its row space."""

    columns: ClassVar = {"distortion": "‖UᵀSᵀSU − I‖"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return type(method) is Oblivious or _sketches_rows(problem, method)

    def measure(self, trial: Trial) -> dict[str, float]:
        instance = trial.instance
        if isinstance(trial.method, Oblivious):
            SU = (instance.derived(row_space)[1] @ trial.solution.embedding.Q).T
        else:
            SU = _sketched(trial, instance.derived(_range, False))
        return {"distortion": float(np.abs(np.linalg.eigvalsh(SU.T @ SU) - 1).max(initial=0))}


@register("preconditioned_condition")
class PreconditionedCondition(Metric):
    """The condition number of A R⁻¹, for the factor R of the sketched program's matrix."""

    columns: ClassVar = {"preconditioned_condition": "condition number of A R⁻¹"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return _sketches_rows(problem, method)

    def measure(self, trial: Trial) -> dict[str, float]:
        U = trial.instance.derived(_range, True)
        SU = _sketched(trial, U)
        values = np.linalg.svd(SU, compute_uv=False)
        has_rank = len(SU) >= U.shape[1] > 0 and values[-1] > max(SU.shape) * np.spacing(values[0])
        return {"preconditioned_condition": values[0] / values[-1] if has_rank else np.inf}


def range_of(A: Matrix) -> np.ndarray:
    """An orthonormal basis of the range of A."""
    n, d = A.shape
    require_memory(32.0 * n * d, f"a basis of the range of a {n} × {d} matrix")
    return unit_column_svd(A.toarray(), A)[0]


def _sketches_rows(problem: Problem, method: Method) -> bool:
    return is_sum_of_squares(problem) and method.sketches and not isinstance(method, Subspace)


def _range(instance: Instance, with_penalty: bool) -> np.ndarray:
    program = as_squares(instance.program)
    return range_of(program.A if with_penalty else program.data_term.A)


def _sketched(trial: Trial, U: np.ndarray) -> np.ndarray:
    """SU for the point's own S, which leaves the rows of a penalty as they are."""
    A, m = as_squares(trial.instance.program).data_term.A, trial.method.rows_a_step(trial.m)
    n = A.shape[0]
    purpose = trial.method.first_purpose
    return np.vstack([as_array(trial.draw.times([Dense(U[:n])], m, *purpose, data=A)[0]), U[n:]])
