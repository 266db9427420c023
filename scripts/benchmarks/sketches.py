"""Each sketch against the fastest of the other ways to draw and apply one of its kind."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from benchmarks.timing import best_of, table
from scipy import fft, linalg, sparse
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

from sketchrun.linalg.matrix import as_array
from sketchrun.sketches import SKETCHES

M = 1000
Peer = Callable[[Any, np.random.Generator], Any]


def _gaussian(A: Any, rng: np.random.Generator) -> Any:
    return rng.standard_normal((M, A.shape[0])) @ A / np.sqrt(M)


def _signs(A: Any, rng: np.random.Generator) -> Any:
    return (2.0 * rng.integers(2, size=(M, A.shape[0]), dtype=np.int8) - 1) @ A / np.sqrt(M)


def _sphere(A: Any, rng: np.random.Generator) -> Any:
    S = rng.standard_normal((M, A.shape[0]))
    return (S @ A) * (np.sqrt(A.shape[0] / M) / np.linalg.norm(S, axis=1, keepdims=True))


def _cosine(A: Any, rng: np.random.Generator) -> Any:
    n = A.shape[0]
    signed = as_array(A) * rng.choice([-1.0, 1.0], (n, 1))
    transformed = fft.dct(signed, axis=0, norm="ortho", overwrite_x=True)
    return transformed[rng.integers(n, size=M)] * np.sqrt(n / M)


def _rows(A: Any, rng: np.random.Generator) -> Any:
    return A[rng.integers(A.shape[0], size=M)] * np.sqrt(A.shape[0] / M)


def _projection(cls: Any, **settings: Any) -> Peer:
    return lambda A, rng: cls(M, random_state=0, **settings).fit_transform(A.T).T


_COSINE: dict[str, Peer] = {"scipy.fft.dct": _cosine}  # SciPy has no fast Hadamard transform
PEERS: dict[str, dict[str, Peer]] = {
    "gaussian": {
        "NumPy draw and product": _gaussian,
        "GaussianRandomProjection": _projection(GaussianRandomProjection),
    },
    "rademacher": {"NumPy draw and product": _signs},
    "sphere": {"NumPy draw and product": _sphere},
    "hadamard": _COSINE,
    "srht": _COSINE,
    "fourier": _COSINE,
    "countsketch": {
        "clarkson_woodruff_transform": lambda A, rng: linalg.clarkson_woodruff_transform(A, M, rng)
    },
    "sparse_sign": {"SparseRandomProjection": _projection(SparseRandomProjection, density=8 / M)},
    "uniform": {"fancy indexing": _rows},
}


def run() -> str:
    rng = np.random.default_rng(0)
    matrices = {
        "dense 16,384 × 500": rng.standard_normal((16_384, 500)),
        "sparse 20,000 × 1,000, 1%": sparse.random_array(
            (20_000, 1000), density=0.01, format="csr", rng=rng
        ),
    }
    rows = []
    for label, A in matrices.items():
        for name, peers in PEERS.items():
            calls = [partial(peer, A, rng) for peer in peers.values()]
            ours, *others = _seconds(partial(SKETCHES[name]().apply, A, M, rng), *calls)
            theirs, peer = min(zip(others, peers, strict=True))
            times = f"{1000 * ours:.2f}", peer, f"{1000 * theirs:.2f}", f"{theirs / ours:.2f}×"
            rows.append((f"`{name}`", label, *times))
    return table((f"Sketch, m = {M}", "Matrix", "ms", "Fastest peer", "Peer, ms", "Speed-up"), rows)


def _seconds(*functions: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a busy moment falls on all alike."""
    times = np.array([best_of(function, 1) for function in functions])
    for _ in range(int(np.clip(0.5 / times.sum(), 1, 100))):
        times = np.minimum(times, [best_of(function, 1) for function in functions])
    return times.tolist()
