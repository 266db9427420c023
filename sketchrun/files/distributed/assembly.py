"""From a survey to a `Dataset`, or to a message that says what is wrong and where."""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.progress import report
from sketchrun.data.dataset import Dataset, Moments, Target
from sketchrun.files.distributed.parts import Columns, Layout, Part
from sketchrun.files.distributed.survey import MOST_LEVELS, Fault, Survey, surveyed
from sketchrun.files.finishing import distinct_names, with_offset
from sketchrun.files.finite import gap
from sketchrun.files.indicators import Encoding
from sketchrun.files.labels import require_classes
from sketchrun.files.options import FileOptions
from sketchrun.files.place import counted, quoted
from sketchrun.files.tables.words import Words
from sketchrun.linalg.distributed import Distributed, Lazy, Piece, Rows, Shards

_GRAM_COPIES = 5
"""The client holds about so many d × d matrices."""


def survey_of(shards: Shards, target: Target, options: FileOptions) -> Survey:
    report("checking the rows")
    visitor = partial(surveyed, labelled=target == "label", drops_gaps=options.drop_missing)
    return shards.total(visitor, dict.fromkeys(range(len(shards.readers))))


def assembled(
    shards: Shards, survey: Survey, layouts: dict[str, Layout], target: Target, options: FileOptions
) -> Dataset:
    n, place = sum(survey.counts), layouts["A"].place
    if survey.fault:
        raise _error(survey.fault, layouts)
    if not n:
        raise place.error("needs a row without gaps" if survey.read else "holds no data")
    if not survey.weight:
        raise layouts["weights"].place.error(
            "the weights are all zero; at least one row must count"
        )
    levels = {j: _levels(survey, layouts["A"], j) for j in layouts["A"].levelled}
    encoding = Encoding(tuple(place.names), levels, options.intercept, options.missing)
    if not (d := len(encoding.names)):
        raise place.error("no column is left for the matrix: each holds one level only")
    require_memory(8.0 * _GRAM_COPIES * d * d, f"distributed data with {d:,} columns")
    classes = _classes(survey, layouts["y"]) if target == "label" else ()

    shards = shards.mapped(_Finisher(encoding, classes, options.drop_missing))
    rows = Rows(shards.held(8.0 * n * (d + 2), again=bool(levels)), survey.counts)
    A, moments = Distributed.of(rows), Moments(survey.weight, survey.y_mean, survey.y_spread)
    if not levels:
        A.column_norms = np.sqrt(survey.squares)
        moments = moments._replace(matrix=A, column_means=survey.sums / survey.weight)
    lazy: dict[str, Any] = {role: Lazy(rows, attrgetter(role)) for role in layouts}
    targets = layouts["y"].place.names if "y" in layouts else ()
    columns = range(len(targets) or "y" in layouts)  # a lone array's column has no name
    dropped = [f"dropped {counted(survey.read - n, 'row')} with gaps, of {survey.read:,}"]
    data = Dataset(
        A,
        lazy.get("y"),
        classes,
        distinct_names(encoding.names),
        notes=(*dropped * (n < survey.read), *encoding.notes()),
        weights=lazy.get("weights"),
        targets=distinct_names(targets) if len(targets) > 1 else (),
        encode=encoding,
        moments=moments,
        target_places=tuple(partial(layouts["y"].place.error, column=j) for j in columns),
    )
    if "offset" not in layouts:
        return data
    name = None if options.offset is None else layouts["offset"].place.names[0]
    return with_offset(data, lazy["offset"], name)


@dataclass(frozen=True)
class _Finisher:
    """Turns a part into a piece, with the levels and the classes of all rows."""

    encoding: Encoding
    classes: tuple[str, ...]
    drops_gaps: bool

    def __call__(self, part: Part) -> Piece:
        tables = (part.without_gaps() if self.drops_gaps else part).tables
        A = self.encoding.expand(_recoded(tables["A"], self.encoding.levels))
        others = tables.keys() - {"A", "y"}
        beside = {role: np.asarray(tables[role].values[:, 0], float) for role in others}
        return Piece(A, self._target(tables["y"]) if "y" in tables else None, **beside)

    def _target(self, y: Columns) -> np.ndarray:
        if y.levels:
            return _recoded(y, {0: self.classes})[:, 0].astype(np.intp)
        if self.classes:
            return np.searchsorted(np.array(self.classes, float), y.values[:, 0])
        return np.asarray(y.values[:, 0] if y.values.shape[1] == 1 else y.values, float)


def _recoded(table: Columns, levels: dict[int, tuple[str, ...]]) -> Any:
    values = table.values.copy() if levels else table.values
    for j, names in levels.items():
        index = {name: k for k, name in enumerate(names)}
        codes = np.array([index.get(name, np.nan) for name in table.levels[j].names])
        values[:, j] = codes[values[:, j].astype(np.intp)]
    return values


def _error(fault: Fault, layouts: dict[str, Layout]) -> InputError:
    place = layouts[fault.role].place
    text = f"the weight {fault.value:g} is negative; correct it"
    if not np.isfinite(fault.value):
        text = gap(place) if np.isnan(fault.value) else f"{fault.value} is not finite; correct it"
    return replace(place, source=fault.file or place.source).error(text, fault.row, fault.column)


def _levels(survey: Survey, layout: Layout, j: int) -> tuple[str, ...]:
    names, place = _in_order(survey.levels["A", j]), layout.place.of_columns([j])
    words, n = Words(names, np.zeros(0)), sum(survey.counts)
    if j not in layout.declared and (words.are_numbers() or words.are_dates()):
        keep = place.hint(place.adding("categorical", place.names[0]), '.astype("category")')
        raise place.error(
            f"holds text such as {quoted(names[0])}, which distributed data does not convert; "
            f"store it as numbers, make its values levels with {keep}, or {place.dropping()}",
            column=0,
        )
    if len(names) > (MOST_LEVELS if j in layout.declared else min(MOST_LEVELS, max(n / 2, 3))):
        many = f"over {MOST_LEVELS:,}" if len(names) > MOST_LEVELS else f"{len(names):,}"
        text = f"holds {many} different values, as an identifier does; {place.dropping()}"
        raise place.error(text, column=0)
    position = {name: k for k, name in enumerate(survey.orders["A", j])}
    return tuple(sorted(names, key=lambda name: position.get(name, 0)))


def _classes(survey: Survey, layout: Layout) -> tuple[str, ...]:
    classes, n = _in_order(survey.levels["y", 0], str.casefold), sum(survey.counts)
    fractional = not layout.levelled and bool((np.array(classes, float) % 1).any())
    require_classes(classes, fractional, n, layout.place, MOST_LEVELS)
    return classes


def _in_order(names: set[str], key: Any = str) -> tuple[str, ...]:
    """Numbers by value, and words by the alphabet."""
    try:
        return tuple(sorted(sorted(names), key=float))
    except ValueError:
        return tuple(sorted(sorted(names), key=key))
