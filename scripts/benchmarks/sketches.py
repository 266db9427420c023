"""Each sketch in reads of A, and against the fastest other way to draw and apply one of its kind.

A read is the time of `A @ x`, in A's own order and precision. Our times include the draw.
"""

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter, sleep
from typing import Any

import numpy as np
from benchmarks.timing import best_of, table
from fht_cpu import fht
from scipy import fft, linalg, sparse

import sketchrun
from sketchrun.linalg.matrix import as_array, spans
from sketchrun.sketches import SKETCHES

_SHAPES = [(4096, 500), (131_072, 500), (300_007, 237), (1_000_000, 100), (100_000, 2000)]
_SPARSE_SHAPES = [(4096, 500), (1_000_000, 100), (1_000_000, 500), (100_000, 2000)]
_SMALLER_SHAPES = [(4096, 500), (32_768, 500), (100_003, 100)]
"""For the dense sketches, whose cost grows with m."""
_ROWS_FOR_EACH_COLUMN = (2, 10)
_TRANSPOSED_ROWS = 256
"""NumPy transposes so many rows at a time faster than all at once."""
_DENSITY = 0.02
_PAUSE = 0.15
"""BLAS's threads spin for so many seconds after a call, and would slow whatever is timed next."""
_BUDGET = 0.5
"""A call is repeated for about so many seconds."""

Peer = Callable[[Any, int], Callable[[], object]]
"""Takes A and m, does what is not to be timed, and returns what is."""


def _fht_cpu(A: np.ndarray, m: int) -> Callable[[], object]:
    """It needs each column in one piece of memory, so the signed copy is also transposed."""
    n, d = A.shape
    padded = 1 << (n - 1).bit_length()
    rng = np.random.default_rng(0)

    def sketch() -> np.ndarray:
        signs = rng.choice(np.array([-1, 1], A.dtype), n)
        X = np.zeros((d, padded), A.dtype)
        for rows in spans(n, n if A.flags.f_contiguous else _TRANSPOSED_ROWS):
            np.multiply(A[rows].T, signs[rows], out=X[:, rows])
        return fht(X, axis=1)[:, rng.integers(padded, size=m)].T / np.sqrt(m)

    return sketch


def _scipys_countsketch(A: Any, m: int) -> Callable[[], object]:
    return partial(linalg.clarkson_woodruff_transform, A, m, np.random.default_rng(0))


def _scipys_sparse_product(A: Any, m: int) -> Callable[[], object]:
    S = sketchrun.SparseSign().matrix(m, A.shape[0], 0)
    S = S.tocsr() if sparse.issparse(A) else S
    return lambda: S @ A


def _bare_product(A: Any, m: int) -> Callable[[], object]:
    S = np.random.default_rng(0).random((m, A.shape[0]))
    return lambda: S @ A


def _scipys_dct(A: Any, m: int) -> Callable[[], object]:
    n = A.shape[0]
    rng = np.random.default_rng(0)

    def sketch() -> np.ndarray:
        signed = as_array(A) * rng.choice([-1.0, 1.0], (n, 1))
        transformed = fft.dct(signed, axis=0, norm="ortho", overwrite_x=True, workers=-1)
        return transformed[rng.integers(n, size=m)] * np.sqrt(n / m)

    return sketch


_PEERS: dict[str, tuple[str, Peer]] = {
    "srht": ("fht-cpu", _fht_cpu),
    "countsketch": ("SciPy's CountSketch", _scipys_countsketch),
    "sparse_sign": ("SciPy's product, S given", _scipys_sparse_product),
    "gaussian": ("The product, S given", _bare_product),
    "rademacher": ("The product, S given", _bare_product),
    "fourier": ("SciPy's DCT on all cores", _scipys_dct),
}


def _seconds(function: Callable[[], object]) -> float:
    """The best time, once the function has compiled and other threads have gone to sleep."""
    began = perf_counter()
    function()
    repeats = int(np.clip(_BUDGET / (perf_counter() - began), 2, 20))
    sleep(_PAUSE)
    return best_of(function, repeats)


def _rows(A: Any, form: str, names: list[str]) -> Iterator[list[str]]:
    n, d = A.shape
    x = np.ones(d, A.dtype)
    read = _seconds(lambda: A @ x)
    for name in names:
        label, peer = _PEERS[name]
        sizes = [factor * d for factor in _ROWS_FOR_EACH_COLUMN]
        ours = np.array([_seconds(partial(_sketched, name, A, m)) for m in sizes])
        theirs = np.array([_seconds(peer(A, m)) for m in sizes])
        figures = _listed(1000 * ours), _listed(ours / read), label, _listed(theirs / ours)
        yield [f"`{name}`", f"{n:,} × {d:,}, {form}", f"{1000 * read:.1f}", *figures]


def _sketched(name: str, A: Any, m: int) -> object:
    return SKETCHES[name]().operator(m, A.shape[0], 0) @ A


def _listed(values: np.ndarray) -> str:
    return "; ".join(f"{value:.0f}" if value >= 20 else f"{value:.1f}" for value in values)


def _products() -> str:
    rng = np.random.default_rng(0)
    rows: list[list[str]] = []
    for shape in _SHAPES:
        A = rng.standard_normal(shape)
        names = ["srht", "countsketch", "sparse_sign"]
        rows += _rows(A, "by rows", [*names, "fourier"])
        rows += _rows(np.asfortranarray(A), "by columns", names)
        rows += _rows(A.astype(np.float32), "float32", names)
    for shape in _SPARSE_SHAPES:
        A = sparse.random_array(shape, density=_DENSITY, format="csr", rng=rng)
        rows += _rows(A, "sparse", ["countsketch", "sparse_sign"])
    for shape in _SMALLER_SHAPES:
        rows += _rows(rng.standard_normal(shape), "by rows", ["gaussian", "rademacher"])
        A = sparse.random_array(shape, density=_DENSITY, format="csr", rng=rng)
        rows += _rows(A, "sparse", ["gaussian", "rademacher", "fourier"])
    header = "Sketch", "Matrix", "A read, ms", "ms at m = 2d; 10d", "Reads", "Peer", "Speed-up"
    return table(header, sorted(rows, key=lambda row: list(_PEERS).index(row[0].strip("`"))))


def _one_shot() -> str:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((131_072, 500))
    y = A @ rng.standard_normal(500) + rng.standard_normal(len(A))
    precise = _seconds(partial(sketchrun.solve, A, y))
    rows = []
    for name in ("srht", "countsketch"):
        seconds = _seconds(partial(sketchrun.solve, A, y, m=2000, sketch=name, rng=0))
        rows.append([f"`{name}`", f"{1000 * seconds:.0f}", f"{precise / seconds:.1f}×"])
    return table(("`solve`, 131,072 × 500, m = 2,000", "ms", "Against the precise solve"), rows)


def run() -> str:
    return f"{_products()}\n\n{_one_shot()}"
