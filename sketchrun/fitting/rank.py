"""Which coefficients the data determines."""

from typing import NamedTuple

import numpy as np

from sketchrun.data.dataset import Dataset
from sketchrun.fitting.instance import Instance
from sketchrun.linalg.cholesky import Factor, factorize, is_factorable, null_level
from sketchrun.model.errors import INTERCEPT
from sketchrun.objective import LeastSquares
from sketchrun.solvers import Solution
from sketchrun.solvers.squares.lsqr import INDEPENDENT, dependent_columns

_QUICK_GRAM = 2**28
"""Multiplications up to which a sketched fit's columns are looked at too: some milliseconds."""


class Rank(NamedTuple):
    """The rank of the columns that no penalty holds, with the intercept."""

    value: int | None = None
    """None if it is not known, or if a penalty or a set chooses among the solutions."""
    unidentified: tuple[str, ...] = ()


def free_columns(instance: Instance) -> np.ndarray:
    """A penalty or a set may choose among the solutions. Where none does, the data must."""
    program = instance.program
    free = np.flatnonzero(program.penalty.free_columns(program.A.shape[1]))
    return free if program.constraint.is_box else free[:0]


def rank_of(instance: Instance, solution: Solution) -> Rank:
    """The rank and the unidentified columns, from the solve's own factor wherever that tells."""
    data, program, factor = instance.data, instance.program, solution.factor
    (n, d), free = data.matrix.shape, free_columns(instance)
    if not len(free) or len(free) + data.intercept > n:
        return Rank()
    full = Rank(d + data.intercept if len(free) == d else None)
    if factor and factor.rank == len(factor.units) and not solution.m:
        return full
    if not (isinstance(program, LeastSquares) and len(free) == d and solution.factor_of(program)):
        if solution.m and n * len(free) ** 2 > _QUICK_GRAM:
            return Rank()
        A = data.weighted(data.centred if data.intercept else data.matrix)
        A = A if len(free) == d else A.take(free)
        if not (is_factorable(A) or A.is_distributed):
            lost = A.column_norms == 0
            lost |= solution.hint != INDEPENDENT and dependent_columns(A)
            return (
                Rank(None, tuple(data.column_names[j] for j in free[lost])) if lost.any() else full
            )
        factor = factorize(A)
    assert factor is not None
    names = [data.column_names[j] for j in free[factor.dependent]]
    names += [INTERCEPT] * moves_intercept(data, factor, free)
    return Rank(factor.rank + data.intercept if len(free) == d else None, tuple(names))


def moves_intercept(data: Dataset, factor: Factor, columns: np.ndarray) -> bool:
    """Whether a combination of these columns that is zero once centred is a non-zero constant."""
    lost = factor.dependent[: len(columns)]
    if not (lost.any() and (data.intercept or data.standardized_by)):
        return False
    means = data.column_means if data.intercept else np.zeros(data.matrix.shape[1])
    if data.standardized_by:
        means = means + np.divide(*data.standardized_by)
    V, means = factor.null_space[: len(columns)][lost], means[columns][lost]
    sizes = np.abs(means) + factor.units[: len(columns)][lost] / np.sqrt(data.count)
    noise = null_level(len(columns)) * np.clip(factor.inverse_norm, 16, 1e4)
    return bool((np.abs(means @ V) > noise * (sizes @ np.abs(V))).any())
