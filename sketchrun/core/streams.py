"""Random streams that depend on what they are for, never on an order or a worker."""

import hashlib
import json

import numpy as np

from sketchrun.core.errors import InputError

SIGNS_OF_BYTES = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1
"""For each byte, 1.0 for a bit that is set and −1.0 for one that is not, the highest bit first."""


def digest(*things: object) -> str:
    """A stable 128-bit name for values that JSON can hold."""
    text = json.dumps(things, sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def stream(*purpose: object) -> np.random.Generator:
    """The generator for a purpose, such as a seed, the data's settings and a trial number."""
    return generator(int(digest(*purpose), 16))


def seed_of(rng: np.random.Generator | int | None) -> int:
    """The seed that an `rng` argument stands for."""
    if not isinstance(rng, int | np.integer):
        return int(generator_of(rng).integers(2**63))
    if rng < 0:
        raise InputError(f"rng: a seed should be greater than or equal to 0, not {rng}")
    return int(rng)


def generator_of(rng: np.random.Generator | int | None) -> np.random.Generator:
    """The generator that an `rng` argument stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        wanted = "a whole number from 0 up, or a Generator"
        raise InputError(f"rng should be {wanted}, not {rng!r}") from None


def generator(seed: int | list[int]) -> np.random.Generator:
    # SFC64 is NumPy's fastest bit generator, and the draws are much of a trial's time.
    return np.random.Generator(np.random.SFC64(seed))


def random_bits(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Rows of bytes with at least `columns` bits. More rows leave the first ones as they were."""
    words = rng.integers(2**64, size=(rows, -(-columns // 64)), dtype=np.uint64)
    return words.astype("<u8", copy=False).view(np.uint8)


def signs_of(bits: np.ndarray) -> np.ndarray:
    """The eight signs of each byte, along the last axis."""
    return SIGNS_OF_BYTES.take(bits, axis=0).reshape(*bits.shape[:-1], -1)


def signs_among(bits: np.ndarray, which: range) -> np.ndarray:
    """The signs of some adjacent bits in a vector of bytes."""
    first_byte, skipped = divmod(which.start, 8)
    signs = signs_of(bits[first_byte : -(-which.stop // 8)])
    return signs[skipped : skipped + len(which)]


def random_signs(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Entries ±1, one random bit each. More rows leave the first ones as they were."""
    return signs_of(random_bits(rng, rows, columns))[:, :columns]


def sample_rows(rng: np.random.Generator, n: int, m: int, replace: bool) -> np.ndarray:
    """m uniform draws from range(n). A larger m leaves the first ones as they were.

    Without replacement, a new round starts whenever all n have been drawn.
    """
    if replace:
        return rng.integers(n, size=m)
    if n <= 2**16:
        return np.concatenate([rng.permutation(n) for _ in range(-(-m // n))])[:m]
    # Striking out repeats needs memory for m numbers, where a permutation needs it for n.
    seen = np.empty(0, dtype=np.int64)
    while len(seen) < min(m, n // 2):
        seen = np.concatenate([seen, rng.integers(n, size=max(4096, len(seen) // 2))])
        seen = seen[np.sort(np.unique(seen, return_index=True)[1])]
    if m > len(seen):
        seen = np.concatenate([seen, rng.permutation(np.setdiff1d(np.arange(n), seen))])
    return seen[:m] if m <= n else np.concatenate([seen, sample_rows(rng, n, m - n, False)])
