"""What a sketch is: a distribution, from which `operator` draws."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.parts import Part, Registry, name_of
from sketchrun.core.streams import generator_of
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.matrix import as_csr
from sketchrun.sketches.explicit import operator_of
from sketchrun.sketches.factor import Entries
from sketchrun.sketches.operands import Operand
from sketchrun.sketches.operator import SketchOperator

SKETCHES: Registry["Sketch"] = Registry("sketch", "sketchrun.sketches")

Seed = np.random.Generator | int | None


class Sketch(Part):
    """A distribution over m × n matrices S with E[SᵀS] = I.

    Your own sketch defines one of three methods, and gets the rest from it. `matrix(m, n, rng)`
    returns S as an array or a sparse matrix. `operator(m, n, rng)` returns it as a SciPy
    `LinearOperator`, for an S that is too large to hold. `matrix_for(A, m, rng)` is for a sketch
    that looks at the data, a NumPy array or a SciPy sparse one, which it must not write to.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class Signs(sketchrun.Sketch):
    ...     def matrix(self, m, n, rng):
    ...         return rng.choice([-1, 1], (m, n)) / np.sqrt(m)
    >>> (Signs().operator(10, 100, rng=0) @ np.ones((100, 3))).shape
    (10, 3)
    """

    registry: ClassVar = SKETCHES
    nested: ClassVar[bool] = False
    """Whether, from the same generator, a smaller sketch is a larger one's first rows, rescaled."""

    def operator(self, m: int, n: int, rng: Seed = None) -> SketchOperator:
        """Draw one S, to multiply as many matrices as you like.

        Parameters
        ----------
        m, n : int
            The rows and the columns of S.
        rng : Generator or int, optional
            The source of S. It is the S that `apply` and `matrix` give for that seed.

        Returns
        -------
        SketchOperator
            A built-in sketch's holds O(m + n) numbers, and pickles.

        Examples
        --------
        >>> import numpy as np, sketchrun
        >>> A = np.random.default_rng(0).normal(size=(1000, 2))
        >>> S = sketchrun.SRHT().operator(20, 1000, rng=0)
        >>> np.linalg.lstsq(S @ A, S @ (A @ [2, 3]))[0].round(9)
        array([2., 3.])
        """
        m, n = _checked_shape(m, n)
        if self._overrides("matrix"):
            return self._checked(self.matrix(m, n, generator_of(rng)), m, n)
        return self._draw(m, n, generator_of(rng))

    def operator_for(self, A: Any, m: int, rng: Seed = None) -> SketchOperator:
        """Draw the S that is to multiply A. Unlike `operator`, it serves every sketch.

        Parameters
        ----------
        A : vector, array, memory map or sparse matrix
            The data, which a sketch such as `Leverage` looks at.
        m : int
            The rows of S.
        rng : Generator or int, optional
            The source of S.

        Returns
        -------
        SketchOperator

        Examples
        --------
        >>> import numpy as np, sketchrun
        >>> A = np.random.default_rng(0).normal(size=(1000, 2))
        >>> sketchrun.Leverage().operator_for(A, 20, rng=0).shape
        (20, 1000)
        """
        return self._operator_for(Operand.of(A), m, rng)

    def apply(self, A: Any, m: int, rng: Seed = None) -> Entries:
        """Draw an S, and return S A in double precision.

        Each call draws anew from a generator. To multiply A and y by one S, use `operator`.

        Parameters
        ----------
        A : vector, array, memory map or sparse matrix
            Of n rows.
        m : int
            The rows of S.
        rng : Generator or int, optional
            The source of S.

        Returns
        -------
        array or sparse matrix
            Sparse only if both S and A are.

        Examples
        --------
        >>> import numpy as np, sketchrun
        >>> sketchrun.SRHT().apply(np.ones((1000, 3)), 20, rng=0).shape
        (20, 3)
        """
        operand = Operand.of(A, keeps_single=False)
        return self._operator_for(operand, m, rng).multiply(operand)

    def matrix(self, m: int, n: int, rng: Seed = None) -> Any:
        """S itself: a NumPy array, or a SciPy sparse array."""
        m, n = _checked_shape(m, n)
        # A subclass's `matrix` may call this one, which must not lead back to it.
        draw = self._draw if self._overrides("matrix") else self.operator
        S = self._checked(draw(m, n, generator_of(rng)), m, n)
        return S.explicit() if S.is_sparse else S.toarray()

    def matrix_for(self, A: Any, m: int, rng: np.random.Generator) -> Any:
        """The S that is to multiply this A."""
        return self.matrix(m, A.shape[0], rng)

    @property
    def looks_at_data(self) -> bool:
        return self._overrides("matrix_for")

    def squared_norm(self, m: int, n: int) -> float:
        """A bound on ‖S‖², if one is known. It lets a sketch certify what it has preconditioned."""
        return np.inf

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        """`operator` for arguments that have been checked. A built-in sketch defines this."""
        if self.looks_at_data:
            raise InputError(f"{name_of(self)} looks at the data: call operator_for(A, m, rng)")
        raise NotImplementedError(f"{type(self).__name__} must define matrix(m, n, rng)")

    def _draw_for_workers(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        """The S for distributed rows. A family may have a form that is cheaper to send and cut."""
        return self._draw(m, n, rng)

    def _operator_for(self, operand: Operand, m: int, rng: Seed) -> SketchOperator:
        A = operand.parts[0]
        m, n = _checked_shape(m, A.shape[0])
        rng = generator_of(rng)
        if self.looks_at_data:
            return self._checked(self.matrix_for(self._shown(operand), m, rng), m, n)
        if A.is_distributed and not (self._overrides("matrix") or self._overrides("operator")):
            return self._draw_for_workers(m, n, rng)
        return self._checked(self.operator(m, n, rng), m, n)

    def _shown(self, operand: Operand) -> Entries:
        """The data, as `matrix_for` gets it."""
        A, *imaginary = operand.parts
        if A.is_distributed:
            raise refused(f"the sketch {name_of(self)}", "use one that does not look at the data")
        if imaginary:
            raise InputError(f"{name_of(self)} looks at the data, which must then be real")
        data = A.explicit()
        return as_csr(data) if sparse.issparse(data) else _ReadOnly.of(data)

    def _checked(self, S: Entries | LinearOperator, m: int, n: int) -> SketchOperator:
        """The operator of what a user's method has returned."""
        if np.shape(S) != (m, n):
            raise InputError(f"{name_of(self)} gave an S of the shape {np.shape(S)}, not {m} × {n}")
        if np.iscomplexobj(S):
            raise InputError(f"{name_of(self)} gave a complex S, and a sketch must be real")
        return operator_of(S)

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Sketch, method)


class _ReadOnly(np.ndarray):
    """A read-only view of dense data, with the methods that `program.A` and sparse data have."""

    @staticmethod
    def of(array: np.ndarray) -> "_ReadOnly":
        seen = array.view(_ReadOnly)
        seen.flags.writeable = False
        return seen

    def toarray(self) -> np.ndarray:
        return np.array(self)

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return np.asarray(self).T @ r


def _checked_shape(m: Any, n: Any) -> tuple[int, int]:
    for name, size, what in (("m", m, "row"), ("n", n, "column")):
        is_number = isinstance(size, int | float | np.integer | np.floating)
        if isinstance(size, bool) or not (is_number and float(size).is_integer()):
            raise InputError(f"{name} should be a whole number, not {size!r:.60}")
        if size < 1:
            raise InputError(f"a sketch needs at least one {what}, and {name} is {size}")
    require_memory(8.0 * m, f"a sketch of {int(m):,} rows")
    return int(m), int(n)
