"""What passes over the rows find. The surveys of neighbouring runs of rows add up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sketchrun.intake.selection import Part, Usage, is_labels
from sketchrun.tables.cells import Cells
from sketchrun.tables.faults import MOST_CODES, Fault
from sketchrun.tables.spelling import Value
from sketchrun.tables.table import map_threaded

Key = tuple[str, int]
"""A role, and a column of its table."""

MOST_LEVELS = 5000
"""The most levels in distributed data, where each is a column of the Gram matrix."""
_SAMPLE = 1000
"""How many cells are kept of a column with too many different ones, to show what it is."""


@dataclass(eq=False)
class Tally:
    """The different cells of a column."""

    counts: Counter[Value] = field(default_factory=Counter)
    first: dict[Value, tuple[str, int]] = field(default_factory=dict)
    """The source and the row in which each occurs first."""
    is_sample: bool = False
    """Whether there are too many to collect them all."""
    order: Sequence[Value] = ()
    """The order of the levels, where all parts agree on one."""
    numbers: int = 0
    words: int = 0
    """How many cells are numbers, and how many neither numbers nor gaps."""
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(cells: Cells, is_alone: bool, are_levels: bool) -> Tally:
        """Tally a part's column. `is_alone` if it holds all rows; `are_levels` if that is known."""
        tally, n = Tally(order=cells.order), len(cells)
        if not (are_levels and cells.is_typed):
            values, words, tally.notes = cells.parsed
            tally.numbers, tally.words = int(np.count_nonzero(~np.isnan(values))), len(words)
            if is_alone and not (are_levels or tally.words):
                return tally
        counts = np.bincount(cells.inverse)
        used = np.flatnonzero(counts)
        most = max(MOST_LEVELS, n if cells.is_category else n // 2) if is_alone else MOST_LEVELS
        if len(used) > most + 1:  # and a null
            tally.is_sample, used = True, np.sort(np.argsort(-counts, kind="stable")[:_SAMPLE])
        first = np.zeros(len(counts), np.intp)
        first[cells.inverse[::-1]] = np.arange(n)[::-1]
        rows, sizes = cells.place.numbers(first[used]).tolist(), counts[used].tolist()
        for cell, count, row in zip(cells.unique(used), sizes, rows, strict=True):
            if cell is not None:
                tally.counts[cell] += count
                tally.first.setdefault(cell, (cells.place.source, row))
        return tally

    def add(self, later: Tally, shift: int) -> None:
        self.is_sample |= later.is_sample
        for cell, count in later.counts.items():
            if cell in self.counts or len(self.counts) <= MOST_LEVELS:
                self.counts[cell] += count
                self.first.setdefault(cell, (later.first[cell][0], later.first[cell][1] + shift))
        self.is_sample |= len(self.counts) > MOST_LEVELS
        if later.counts and list(self.order) != list(later.order):
            self.order = later.order if self.counts == later.counts and not self.order else ()
        self.numbers, self.words = self.numbers + later.numbers, self.words + later.words
        self.notes = self.notes or later.notes


@dataclass(eq=False)
class Survey:
    """Findings in some rows: `tallies` and `labels` of the first pass, the rest of the second."""

    read: int = 0
    is_relative: bool = False
    """Whether rows are numbered from the first of these, and not as in a file."""
    is_uneven: bool = False
    """Whether some part's A and the columns beside it differ in length."""
    tallies: dict[Key, Tally] = field(default_factory=dict)
    labels: dict[str, set[Any]] = field(default_factory=dict)
    """The different cells of each role that labels the rows. They may be as many as the rows."""
    faults: dict[tuple[Any, ...], Fault] = field(default_factory=dict)
    kept: list[int] = field(default_factory=list)
    """How many rows are kept in each shard."""
    used: dict[Key, np.ndarray] = field(default_factory=dict)
    """How many of those rows have each level."""
    weight: float = 0.0
    sums: Any = 0.0
    """The weighted sums of A's columns."""
    squares: Any = 0.0
    """The sums of squares of A's columns, not weighted."""
    present: Any = 0.0
    gaps: Any = 0
    """For each feature: the weight of the rows that have it, and how many rows lack it."""
    y_mean: Any = 0.0
    y_spread: Any = 0.0

    def __iadd__(self, later: Survey) -> Survey:
        shift = self.read * later.is_relative
        for key, tally in later.tallies.items():
            self.tallies.setdefault(key, Tally()).add(tally, shift)
        for role, labels in later.labels.items():
            self.labels.setdefault(role, set()).update(labels)
        for kind, fault in later.faults.items():
            place = replace(fault.place, rows=fault.place.rows + shift)
            first = self.faults.get(kind, fault._replace(place=place, size=0))
            cells = tuple(dict.fromkeys(first.cells + fault.cells))[: MOST_CODES + 1]
            self.faults[kind] = first._replace(size=first.size + fault.size, cells=cells)
        for key, counts in later.used.items():
            self.used[key] = self.used.get(key, 0) + counts
        if later.weight:  # Chan, Golub and LeVeque's update, which no large mean spoils
            share, step = later.weight / (self.weight + later.weight), later.y_mean - self.y_mean
            self.y_spread = self.y_spread + later.y_spread + self.weight * share * step**2
            self.y_mean = self.y_mean + share * step
        self.read, self.kept = self.read + later.read, self.kept + later.kept
        self.is_relative |= later.is_relative
        self.is_uneven |= later.is_uneven
        self.weight += later.weight
        self.sums, self.squares = self.sums + later.sums, self.squares + later.squares
        self.present = self.present + later.present
        self.gaps = self.gaps + later.gaps
        return self


def to_tally(head: Part, usage: Usage) -> dict[Key, bool]:
    """The columns whose type does not say all, each with whether it surely holds levels."""
    found = {}
    for role, table in head.items():
        for j, cells in enumerate(table.columns):
            if role == "A":
                are_levels = cells.is_category and not usage.returns
            else:
                are_levels = usage.target == "label" if role == "y" else is_labels(role)
            if (are_levels or cells.kind == "text") and not cells.error:
                found[role, j] = are_levels
    return found


def tally_part(keys: dict[Key, bool], is_alone: bool, part: Part) -> Survey:
    """Survey a part in the first pass: tally the columns that `keys` names."""

    def tally(key: Key) -> Tally:
        return Tally.of(part[key[0]].column(key[1]), is_alone, keys[key])

    def unique(role: str) -> set[Any]:
        cells = part[role].column(0)
        return set(cells.unique(np.flatnonzero(np.bincount(cells.inverse)))) - {None}

    n, roles = len(part["A"]), [role for role, _ in keys if is_labels(role)]
    others = [key for key in keys if key[0] not in roles]
    return Survey(
        n,
        tallies=dict(zip(others, map_threaded(tally, others, n), strict=True)),
        labels=dict(zip(roles, map_threaded(unique, roles, n), strict=True)),
    )


def survey_shard(look: Callable[[Part], Survey], parts: Iterable[Part], _: None) -> Survey:
    """Add up the surveys that `look` makes of one shard's parts."""
    survey = Survey()
    for part in parts:
        is_even = len(set(map(len, part.values()))) == 1
        with np.errstate(all="ignore"):
            found = look(part) if is_even else Survey(is_uneven=True)
            found.read, found.is_relative = len(part["A"]), not part["A"].place.configurable
            survey += found
    survey.kept = [sum(survey.kept)]
    return survey
