"""The last steps of every reader: checks, returns, dropped rows, labels and indicators."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset, Target
from sketchrun.files import labels
from sketchrun.files.finite import gap, gap_rows
from sketchrun.files.indicators import Encoding, levels_in_use
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, counted, listed_rows

COPY_LIMIT = 64 * 2**20
"""The size in bytes from which a memory map is never copied."""


@dataclass(frozen=True, eq=False)
class Vector:
    """A target or the weights: float64 with NaN for gaps, or words with "" for gaps."""

    values: np.ndarray
    place: Place

    @property
    def name(self) -> str:
        """Of its column, or else of its variable, which a source ends with in quotes."""
        return self.place.names[0] if self.place.names else self.place.source.split("'")[-2]

    def gap_rows(self, allowed: bool) -> np.ndarray:
        if self.values.dtype.kind == "f":
            return gap_rows(self.values[:, None], self.place, allowed)
        rows = np.flatnonzero(self.values == "")
        if rows.size and not allowed:
            raise self.place.error(gap(self.place), int(rows[0]), 0)
        return rows

    def at(self, rows: np.ndarray | None) -> "Vector":
        return self if rows is None else Vector(self.values[rows], self.place.of_rows(rows))


@dataclass(eq=False)
class Samples:
    """A matrix, its targets and its weights as they were read, gaps included."""

    A: Any
    place: Place
    y: list[Vector] = field(default_factory=list)
    weights: Vector | None = None
    notes: list[str] = field(default_factory=list)
    order: np.ndarray | None = None
    """The rows from oldest to newest, where they are dated."""
    levels: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """The levels of each column that is a category, and so holds indices into them."""

    def dataset(self, target: Target, options: FileOptions) -> Dataset:
        """Check the values and apply the options."""
        if len(self.y) > 1 and target == "label":
            raise self.y[1].place.error("class labels are one column; several must be numbers")
        for j in self.levels if target == "none" else ():
            place = self.place.of_columns([j])
            raise place.error(
                f"holds levels, and this problem needs numbers; {place.dropping()}", column=0
            )
        gaps = self._gaps(options.drop_missing)
        A, kept = self.A, None
        if options.returns:
            before, kept = self._periods(gaps)
            A = _returns(self._copy("`returns`"), before, kept, self.place)
        elif gaps.size:
            kept = np.delete(np.arange(A.shape[0]), gaps)
            A = self._copy("`drop_missing`")[kept]
        if not A.shape[0]:
            needed = "two successive rows" if options.returns else "a row"
            raise self.place.error(f"needs {needed} without gaps{self._emptiest()}")

        ys = [y.at(kept) for y in self.y]
        y, classes = None, tuple[str, ...]()
        if ys and target == "label":
            y, classes = labels.encode(ys[0].values, ys[0].place)
        elif ys:
            columns = [y.values for y in ys]
            if options.returns and kept is not None:
                columns = [_returns(y.values[:, None], before, kept, y.place)[:, 0] for y in self.y]
            y = columns[0] if len(ys) == 1 else np.column_stack(columns)

        A, levels = levels_in_use(A, self.levels)
        encoding = Encoding(tuple(self.place.names), levels, options.intercept, options.missing)
        if not encoding.names:
            raise self.place.error("no column is left for the matrix: each holds one level only")
        targets = [y.name for y in ys] if len(ys) > 1 else []
        return Dataset(
            encoding.expand(A),
            y,
            classes,
            distinct_names(encoding.names),
            notes=tuple(dict.fromkeys(self.notes + encoding.notes())),
            weights=_weights(self.weights.at(kept)) if self.weights else None,
            targets=distinct_names(targets),
            encode=encoding,
        )

    def _gaps(self, allowed: bool) -> np.ndarray:
        """The rows that have a gap."""
        n, gaps = self.A.shape[0], gap_rows(self.A, self.place, allowed)
        for vector in self.y + ([self.weights] if self.weights else []):
            if len(vector.values) != n:
                rows = f"{self.place.source} has {counted(n, 'row')}"
                raise vector.place.error(f"has {counted(len(vector.values), 'value')}, but {rows}")
            gaps = np.union1d(gaps, vector.gap_rows(allowed))
        if gaps.size:
            which = listed_rows(np.asarray(self.place.of_rows(gaps).rows))
            self.notes.append(f"dropped {counted(gaps.size, 'row')} with gaps, of {n:,}: {which}")
        return gaps

    def _emptiest(self) -> str:
        counts = np.isnan(self.A).sum(axis=0) if isinstance(self.A, np.ndarray) else np.zeros(1)
        if not counts.any():
            return ""
        place = self.place.of_columns([int(counts.argmax())])
        return f"; {place.names[0]!r} has the most, {counts.max():,}: {place.dropping()}"

    def _copy(self, reason: str) -> Any:
        return in_memory(self.A, self.place, reason)

    def _periods(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows at which each return starts and ends."""
        if not isinstance(self.A, np.ndarray):
            raise self.place.error("`returns` needs a dense table of prices, but this is sparse")
        order = np.arange(len(self.A)) if self.order is None else self.order
        if self.order is None:
            self.notes.append("found no dates, so took the first row as the oldest")
        elif (np.diff(order) < 0).any():
            self.notes.append("sorted the rows from oldest to newest")
        # A return across a gap would span several periods, and so have a larger variance.
        whole = ~np.isin(order, gaps)
        usable = whole[:-1] & whole[1:]
        if not usable.all():
            lost = counted(int((~usable).sum()), "return")
            self.notes.append(f"left out {lost} next to those rows; {usable.sum():,} remain")
        return order[:-1][usable], order[1:][usable]


def in_memory(A: Any, place: Place, reason: str) -> Any:
    """`A` itself or, if it is a small memory map, a float64 copy."""
    if not isinstance(A, np.memmap):
        return A
    if A.nbytes >= COPY_LIMIT:
        raise place.error(
            f"{reason} would load all {A.nbytes / 2**20:,.0f} MB into memory; save the matrix as "
            "it is to be used, with the target in the first or last column or in `target_file`"
        )
    return np.array(A, dtype=np.float64, order="C")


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
