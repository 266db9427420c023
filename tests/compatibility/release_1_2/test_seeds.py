"""Every seed keeps the S that it has in release 1.2.0, in memory and on Dask."""

import numpy as np
import pytest

import sketchrun

SKETCHES = {
    "gaussian": sketchrun.Gaussian(),
    "rademacher": sketchrun.Rademacher(),
    "sphere": sketchrun.Sphere(),
    "hadamard": sketchrun.Hadamard(),
    "srht": sketchrun.SRHT(),
    "fourier": sketchrun.Fourier(),
    "countsketch": sketchrun.CountSketch(),
    "sparse_sign": sketchrun.SparseSign(),
    "three_signs": sketchrun.SparseSign(nonzeros=3),
    "uniform": sketchrun.Uniform(),
    "without_replacement": sketchrun.Uniform(replace=False),
}
# Each sketch draws in blocks of columns, and these shapes end inside the first and later blocks.
SHAPES = [(1, 1), (5, 37), (300, 37), (270, 8200), (11, 140_000)]


def wave(count):
    """A vector that owes nothing to a random stream, and has no two entries alike."""
    return np.cos(np.arange(count) ** 1.5)


@pytest.mark.parametrize("name", SKETCHES)
def test_a_seed_keeps_its_sketch(name, pinned):
    numbers = {}
    for m, n in SHAPES:
        rng = np.random.default_rng(7)
        S = SKETCHES[name].matrix(m, n, rng)
        numbers[f"{m} × {n}"] = [
            wave(m) @ (S @ wave(n)),
            wave(m) @ SKETCHES[name].apply(wave(n), m, rng=7),
            rng.random(),  # a later draw from the same generator is the same too
        ]
    pinned(numbers, tolerance=1e-9)


@pytest.mark.parametrize("name", ["leverage", "row_norm", "less"])
def test_a_seed_keeps_its_sketch_of_the_data(name, data, pinned):
    result = sketchrun.solve(*data, m=40, sketch=name, rng=7)
    pinned({"coefficients": result.coefficients}, tolerance=1e-9)


@pytest.mark.parametrize(
    "name", ["countsketch", "sparse_sign", "gaussian", "rademacher", "uniform"]
)
def test_a_seed_keeps_its_sketch_on_dask(name, pinned):
    dask_array = pytest.importorskip("dask.array")
    A = wave(60_000).reshape(-1, 3)
    y = wave(20_000)
    chunked = dask_array.from_array(A, chunks=(7001, 3))
    result = sketchrun.solve(chunked, y, m=70, sketch=name, rng=7)
    pinned({"coefficients": result.coefficients}, tolerance=1e-9)
