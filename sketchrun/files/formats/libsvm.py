"""LIBSVM files. scikit-learn's reader refuses unsorted indices and does not name a bad line."""

import re
from array import array

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.files.matrix import Array
from sketchrun.files.opening import read_text
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, quoted

_PAIR = r"\d{1,18}:[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_PAIRS = re.compile(rf"(?:{_PAIR}(?:\s+|$))*+", re.IGNORECASE)
_WIDE = 100_000
"""Beyond this width, a matrix that is mostly empty columns loses them."""


def load(options: FileOptions) -> Array:
    source = str(options.file)
    if options.target is not None and options.target not in ("label", "y"):
        raise InputError(f"{source}: a LIBSVM line starts with its target; leave `target` out")
    labels, lines = [], []
    indices, values, starts = array("q"), array("d"), [0]
    for number, line in enumerate(read_text(options.file, options.encoding).split("\n"), 1):
        if line := line.partition("#")[0].strip():
            label, fields = _parse(line, f"{source}, row {number}")
            indices.extend(map(int, fields[::2]))
            values.extend(map(float, fields[1::2]))
            labels.append(label)
            lines.append(number)
            starts.append(len(values))
    if not values:
        raise InputError(f"{source}: holds no data")

    notes = []
    used, columns = np.unique(indices, return_inverse=True)
    first, last = min(int(used[0]), 1), int(used[-1])
    if last > max(_WIDE, 10 * len(used)):
        notes.append(f"kept the {len(used):,} columns in use, of indices up to {last:,}")
    else:
        used, columns = np.arange(first, last + 1), np.asarray(indices) - first
    if first == 0:
        notes.append("found the index 0, so counted columns from 0")
    # SciPy and its solvers work faster with, and some only with, 32-bit indices.
    kind = np.int32 if max(len(values), len(used)) < 2**31 else np.int64
    parts = np.asarray(values), columns.astype(kind), np.array(starts, kind)
    A = sparse.csr_array(parts, shape=(len(lines), len(used)))
    place = Place(source, [f"x{index}" for index in used], np.array(lines))
    _refuse_repeats(A, place)
    y = Array(np.array(labels, dtype=object), Place(source, ["label"], place.rows))
    return Array(A, place, [y] if any(labels) else [], notes)


def _parse(line: str, where: str) -> tuple[str, list[str]]:
    """A line's label, and its indices and values in turn."""
    label = line.split(maxsplit=1)[0]
    if ":" in label:
        label = ""
    elif "," in label:
        raise InputError(f"{where}: {quoted(label)} is several labels; keep one")
    pairs = re.sub(r"^qid:\d+\s*", "", line[len(label) :].lstrip())
    match = _PAIRS.match(pairs)
    if match and match.end() < len(pairs):
        raise InputError(
            f"{where}: {quoted(pairs[match.end() :].split()[0])} is not index:value, with an "
            "index of at most 18 digits; correct it"
        )
    return label, pairs.replace(":", " ").split()


def _refuse_repeats(A: sparse.csr_array, place: Place) -> None:
    A.sort_indices()
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    repeated = (np.diff(A.indices) == 0) & (np.diff(rows) == 0)
    if repeated.any():
        k = repeated.argmax()
        raise place.error("the index occurs twice; keep one", int(rows[k]), int(A.indices[k]))
