"""Some rows of the cosine transform of length n, applied to any run of adjacent columns.

    y_k = Σ_j x_j cos(π k (j + ½) / n)

Both ways to it place x in an array, take a real FFT, and form each y_k from a few of its points.

For all n columns that is exact, with an FFT of length n (Makhoul 1980). Since few of its points are
wanted, it is cut into short ones, and the step that would join them is taken for those points only.

But an FFT is up to twenty times slower where n has a large prime factor, as most counts of rows do,
and it cannot take a block alone. Then y_k is interpolated from the FFT of the block, padded to
twice its length. That is the non-uniform FFT of Dutt and Rokhlin (1993), whose error here is about
1e-14 of the norm of x.
"""

import numpy as np

from sketchrun import kernels
from sketchrun.core.panels import LANES

_TAPS = 16
"""The frequencies that each y_k is interpolated from. Each one gains about a digit."""
_SHARPNESS = 2.34 * _TAPS
"""The β of the Kaiser–Bessel window, for padding to twice the length (Fessler and Sutton 2003)."""
_LEAST_LENGTH = 2048
_LENGTH_FOR_EACH_ROW = 4
"""A short FFT has at least these many points in all and for each y_k, so that joining is cheap."""
_MOST_PARTS = 64
"""With more short FFTs, the cache would not hold the places that x is being written to."""
_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)
"""With a larger factor in n, its FFT takes longer than one of twice the length."""


class SampledCosines:
    """The steps from the x of one run of columns to its y_k, through FFTs of some `length`.

    x_j is multiplied by `multipliers[j]`, and goes to position `positions[j]` of the FFT numbered
    `parts[j]`. Then y_k is the real part of Σ_t coefficients[k, t] · FFT_p[points[k, t]], where p
    is `point_parts[t]`.
    """

    def __init__(
        self,
        length: int,
        multipliers: np.ndarray | float,
        parts: np.ndarray | int,
        positions: np.ndarray,
        point_parts: np.ndarray | int,
        points: np.ndarray,
        coefficients: np.ndarray,
    ) -> None:
        self.length = length
        self.multipliers = multipliers
        # Parts that are a power of two apart would compete for one set of the cache.
        self.input_shape = int(np.max(parts)) + 1, length + LANES
        self.input_size = self.input_shape[0] * self.input_shape[1]
        self.places = parts * self.input_shape[1] + positions

        # The FFT of real numbers gives half the points. The others are their conjugates.
        is_mirrored = 2 * points > length
        points = np.where(is_mirrored, length - points, points)
        self.points = point_parts * (length // 2 + 1) + points
        self.coefficients = np.where(is_mirrored, coefficients.conj(), coefficients)

    def work_space(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The inputs, as zeros, and the outputs of the FFTs for so many vectors x."""
        spectra = np.empty((count, self.input_shape[0], self.length // 2 + 1), complex)
        return np.zeros((count, self.input_size)), spectra

    def add_to(self, out: np.ndarray, inputs: np.ndarray, spectra: np.ndarray) -> None:
        """Add to each column of `out` the y_k of a row of `inputs`, which has x at its `places`."""
        count = len(inputs)
        np.fft.rfft(inputs.reshape(count, *self.input_shape)[:, :, : self.length], out=spectra)
        kernels.add_points(spectra.reshape(count, -1), self.points, self.coefficients, out)


def has_fast_transform(n: int) -> bool:
    for prime in _SMALL_PRIMES:
        while n % prime == 0:
            n //= prime
    return n == 1


def exact_cosines(rows: np.ndarray, n: int) -> SampledCosines:
    """For all n columns."""
    most = min(n // max(_LENGTH_FOR_EACH_ROW * len(rows), _LEAST_LENGTH), _MOST_PARTS)
    count = max((count for count in range(1, most + 1) if n % count == 0), default=1)
    length = n // count

    # The even columns come first, and then the odd ones backwards. They are dealt out in turn.
    order = np.empty(n, np.intp)
    order[0::2] = np.arange((n + 1) // 2)
    order[1::2] = n - 1 - np.arange(n // 2)
    positions, parts = np.divmod(order, count)

    each_part = np.arange(count)
    coefficients = _turned(-rows[:, None] * (4 * each_part + 1), 4 * n)
    points = rows[:, None] % length
    return SampledCosines(length, 1.0, parts, positions, each_part, points, coefficients)


def interpolated_cosines(rows: np.ndarray, n: int, columns: range) -> SampledCosines:
    """For any run of columns."""
    from scipy.fft import next_fast_len
    from scipy.special import i0

    length = next_fast_len(2 * len(columns), real=True)
    centre = len(columns) // 2
    offsets = np.arange(len(columns)) - centre

    # Interpolating multiplies x by the window's Fourier transform, so x is divided by that.
    root = np.sqrt(_SHARPNESS**2 - (np.pi * _TAPS * offsets / length) ** 2)
    multipliers = root / (_TAPS * np.sinh(root))

    # Row k lies at k · length / 2n on the FFT's grid, and takes the points around it.
    below, remainder = np.divmod(rows[:, None] * length, 2 * n)
    steps = np.arange(_TAPS) - (_TAPS // 2 - 1)
    distances = steps - remainder / (2 * n)
    window = i0(_SHARPNESS * np.sqrt(1 - (2 * distances / _TAPS) ** 2))

    # The FFT counts from the run's centre, and the cosines from j = −½.
    phases = _turned(-rows[:, None] * (2 * (columns.start + centre) + 1), 4 * n)
    points = (below + steps) % length
    return SampledCosines(length, multipliers, 0, offsets % length, 0, points, window * phases)


def _turned(numerator: np.ndarray, denominator: int) -> np.ndarray:
    """exp(2πi · numerator / denominator). Whole turns are taken out first, which is exact."""
    return np.exp(2j * np.pi * (numerator % denominator / denominator))
