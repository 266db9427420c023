"""The last steps of every reader: checks, returns, dropped rows, labels and indicators."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset, Target
from sketchrun.files import labels
from sketchrun.files.finite import gap_rows
from sketchrun.files.indicators import Encoding, levels_in_use
from sketchrun.files.new_rows import offsets
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, counted, listed_rows
from sketchrun.files.samples import Samples, Vector, in_memory, require_length


def finished(samples: Samples, target: Target, options: FileOptions) -> Dataset:
    """Check the values and apply the options."""
    if len(samples.y) > 1 and target == "label":
        raise samples.y[1].place.error("class labels are one column; several must be numbers")
    for j in samples.levels if target == "none" else ():
        place = samples.place.of_columns([j])
        raise place.error(
            f"holds levels, and this problem needs numbers; {place.dropping()}", column=0
        )
    gaps = _gaps(samples, options.drop_missing)
    A, kept = samples.A, None
    if options.returns:
        before, kept = _periods(samples, gaps)
        A = _returns(in_memory(A, samples.place, "`returns`"), before, kept, samples.place)
    elif gaps.size:
        kept = np.delete(np.arange(A.shape[0]), gaps)
        A = in_memory(A, samples.place, "`drop_missing`")[kept]
    if not A.shape[0]:
        needed = "two successive rows" if options.returns else "a row"
        raise samples.place.error(f"needs {needed} without gaps{_emptiest(samples)}")

    ys = [y.at(kept) for y in samples.y]
    y, classes = None, tuple[str, ...]()
    if ys and target == "label":
        y, classes = labels.encode(ys[0].values, ys[0].place)
    elif ys:
        columns = [y.values for y in ys]
        if options.returns and kept is not None:
            columns = [_returns(y.values[:, None], before, kept, y.place)[:, 0] for y in samples.y]
        y = columns[0] if len(ys) == 1 else np.column_stack(columns)

    A, levels = levels_in_use(A, samples.levels)
    encoding = Encoding(tuple(samples.place.names), levels, options.intercept, options.missing)
    if not encoding.names:
        raise samples.place.error("no column is left for the matrix: each holds one level only")
    targets = [y.name for y in ys] if len(ys) > 1 else []
    beside = {role: vector.at(kept) for role, vector in samples.beside.items()}
    data = Dataset(
        encoding.expand(A),
        y,
        classes,
        distinct_names(encoding.names),
        notes=tuple(dict.fromkeys(samples.notes + encoding.notes())),
        weights=_weights(beside["weights"]) if "weights" in beside else None,
        targets=distinct_names(targets),
        encode=encoding,
        target_places=tuple(partial(y.place.error, column=0) for y in ys),
    )
    if "offset" not in beside:
        return data
    return with_offset(data, beside["offset"].values, samples.beside_names.get("offset"))


def with_offset(data: Dataset, offset: Any, name: str | None) -> Dataset:
    """`name` is that of the column in which new rows will have theirs."""
    encoding = data.encode
    assert isinstance(encoding, Encoding)
    read = partial(offsets, name=name, missing=encoding.missing, width=len(encoding.columns))
    return replace(data, offset=offset, offset_name=name, read_offset=read)


def _gaps(samples: Samples, allowed: bool) -> np.ndarray:
    """The rows that have a gap."""
    n, gaps = samples.A.shape[0], gap_rows(samples.A, samples.place, allowed)
    for vector in (*samples.y, *samples.beside.values()):
        require_length(len(vector.values), vector.place, n, samples.place)
        gaps = np.union1d(gaps, vector.gap_rows(allowed))
    if gaps.size:
        which = listed_rows(np.asarray(samples.place.of_rows(gaps).rows))
        samples.notes.append(f"dropped {counted(gaps.size, 'row')} with gaps, of {n:,}: {which}")
    return gaps


def _emptiest(samples: Samples) -> str:
    A = samples.A
    counts = np.isnan(A).sum(axis=0) if isinstance(A, np.ndarray) else np.zeros(1)
    if not counts.any():
        return ""
    place = samples.place.of_columns([int(counts.argmax())])
    return f"; {place.names[0]!r} has the most, {counts.max():,}: {place.dropping()}"


def _periods(samples: Samples, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows at which each return starts and ends."""
    if not isinstance(samples.A, np.ndarray):
        raise samples.place.error("`returns` needs a dense table of prices, but this is sparse")
    order = np.arange(len(samples.A)) if samples.order is None else samples.order
    if samples.order is None:
        samples.notes.append("found no dates, so took the first row as the oldest")
    elif (np.diff(order) < 0).any():
        samples.notes.append("sorted the rows from oldest to newest")
    # A return across a gap would span several periods, and so have a larger variance.
    whole = ~np.isin(order, gaps)
    usable = whole[:-1] & whole[1:]
    if not usable.all():
        lost = counted(int((~usable).sum()), "return")
        samples.notes.append(f"left out {lost} next to those rows; {usable.sum():,} remain")
    return order[:-1][usable], order[1:][usable]


def _returns(prices: np.ndarray, before: np.ndarray, after: np.ndarray, place: Place) -> np.ndarray:
    if (prices <= 0).any():
        i, j = np.argwhere(prices <= 0)[0]
        text = f"{prices[i, j]:g} is not a price; `returns` needs positive values"
        raise place.error(text, int(i), int(j))
    with np.errstate(over="ignore"):
        returns = prices[after] / prices[before] - 1
    gap_rows(returns, place.of_rows(after), allowed=False)
    return returns


def _weights(weights: Vector) -> np.ndarray:
    values, place = weights.values, weights.place
    if (values < 0).any():
        i = int((values < 0).argmax())
        raise place.error(f"the weight {values[i]:g} is negative; correct it", i, 0)
    if not values.any():
        raise place.error("the weights are all zero; at least one row must count", column=0)
    return values


def distinct_names(given: Sequence[str]) -> tuple[str, ...]:
    """The names, with a count after any that comes again, since coefficients go by them."""
    if len(set(given)) == len(given):
        return tuple(given)
    seen: Counter[str] = Counter()
    names = []
    for name in given:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(names)
