"""Training rows encoded by their schema, and checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sketchrun.intake.selection import Part, Usage
from sketchrun.intake.survey import Survey
from sketchrun.linalg.distributed import Piece
from sketchrun.linalg.matrix import Matrix, as_matrix
from sketchrun.model.coding import Coded, coded, coded_offset, level_indices
from sketchrun.model.filling import Holed
from sketchrun.model.schema import Schema
from sketchrun.tables.faults import Fault, number_faults, refusal
from sketchrun.tables.place import Place, counted
from sketchrun.tables.spelling import Value


@dataclass(frozen=True)
class PartEncoder:
    """Turns a part's tables into a `Piece` of arrays. It travels to wherever the rows are."""

    schema: Schema
    kept: list[int]
    """The positions of the schema's columns in a part's A."""
    usage: Usage
    labels: dict[str, tuple[Value, ...]]
    """The levels of each role that labels the rows."""

    def __call__(self, part: Part) -> Piece:
        return EncodedPart(self, part, checked=self.usage.drop_missing).piece()

    def levels(self, role: str) -> dict[int, tuple[Value, ...]]:
        if role in self.labels:
            return {0: self.labels[role]}
        is_label = role == "y" and self.usage.target == "label"
        return self.schema.levels if role == "A" else {0: self.schema.classes} if is_label else {}

    def survey(self, part: Part) -> Survey:
        """Survey a part in the second pass, with the sums that spare a distributed solve more."""
        encoded = EncodedPart(self, part)
        survey = encoded.survey()
        is_usable = all(f.kind == "gap" and self.usage.drop_missing for f in survey.faults.values())
        if survey.weight and is_usable:
            A, y, weights, *_ = encoded.piece()
            weights = np.ones(A.shape[0]) if weights is None else weights
            survey.sums, survey.squares = as_matrix(A).total(_sums, weights)
            if y is not None:
                y = y.reshape(len(y), -1)
                survey.y_mean = weights @ y / survey.weight
                survey.y_spread = weights @ (y - survey.y_mean) ** 2
        return survey

    def survey_gaps(self, part: Part) -> Survey:
        """Survey a part for `fill_missing`: the sums of its features, and where they have gaps."""
        encoded = EncodedPart(self, part)
        assert encoded.holed
        weights = encoded.row_weights()
        sums = as_matrix(encoded.holed.values).tdot(weights)
        present = weights.sum() - weights @ encoded.holed.gaps
        gaps = (weights > 0) @ encoded.holed.gaps
        return Survey(sums=sums, present=present, gaps=gaps, kept=[int((weights > 0).sum())])

    def filling(self, survey: Survey, place: Place) -> PartEncoder:
        """This encoder with the means that `survey_gaps` has found."""
        for j in np.flatnonzero(survey.gaps == sum(survey.kept)):
            name = self.schema.columns[j]
            raise place.error(f"every value of {name!r} is missing; {place.dropping(name)}")
        means = survey.sums / survey.present[self.schema.sources]
        with_gaps = tuple(np.flatnonzero(survey.gaps).tolist())
        return replace(
            self, schema=replace(self.schema, fills=tuple(means.tolist()), with_gaps=with_gaps)
        )

    def narrowed(self, survey: Survey) -> PartEncoder:
        """This encoder without the levels and the classes that only dropped rows have."""
        if all(counts.all() for counts in survey.used.values()):
            return self
        used = {
            (role, j): tuple(self.levels(role)[j][k] for k in np.flatnonzero(counts))
            for (role, j), counts in survey.used.items()
        }
        # A column whose levels are all gone has only gaps left, and is refused for that.
        levels = {j: used["A", j] or own for j, own in self.schema.levels.items()}
        schema = replace(self.schema, levels=levels, classes=used.get(("y", 0), ()))
        return replace(self, schema=schema, labels={role: used[role, 0] for role in self.labels})


class EncodedPart:
    """A part as numbers, before any row is dropped."""

    def __init__(self, encoder: PartEncoder, part: Part, checked: bool = True) -> None:
        A, self.encoder = part["A"], encoder
        self.part = part | ({"A": A.take(encoder.kept)} if len(encoder.kept) < A.width else {})
        self.holed = (
            Holed.of(self.part["A"], encoder.schema) if encoder.usage.fill_missing else None
        )
        found = {role: self._coded(role, checked) for role in self.part}
        self.values = {role: own.values for role, own in found.items()}
        self.faults = {
            (role, fault.kind, *fault.place.names): fault._replace(is_feature=role == "A")
            for role, own in found.items()
            for fault in own.faults
        }
        self.gaps = np.unique(np.concatenate([own.gaps for own in found.values()]))
        self.rows = np.delete(np.arange(len(A)), self.gaps) if self.gaps.size else None
        """The rows that are kept, or None if all are."""

    def _coded(self, role: str, checked: bool) -> Coded:
        table, schema = self.part[role], self.encoder.schema
        if role == "A" and self.holed:
            values = self.holed.filled(schema) if schema.fills else self.holed.values
            return self.holed.rest._replace(values=values)
        if role in schema.added_roles:
            return coded_offset(table, role, checked)
        first = schema.intercept if role == "A" else None
        return coded(table, self.encoder.levels(role), checked, first)

    def row_weights(self) -> np.ndarray:
        """Each row's weight, which is 0 if it is dropped."""
        weights = np.zeros(len(self.part["A"]))
        kept = slice(None) if self.rows is None else self.rows
        weights[kept] = self.column("weights") if "weights" in self.values else 1
        return weights

    def place(self, role: str, j: int = 0) -> Place:
        """A column's place, in the rows that are kept."""
        place = self.part[role].column(j).place
        return place if self.rows is None else place.of_rows(self.rows)

    def kept(self, values: Any) -> Any:
        return values if self.rows is None else values[self.rows]

    def column(self, role: str, j: int | slice = 0) -> np.ndarray:
        """A column's values, in the rows that are kept."""
        return np.asarray(self.kept(self.values[role][:, j]), float)

    def survey(self) -> Survey:
        n = len(self.part["A"] if self.rows is None else self.rows)
        survey = Survey(len(self.part["A"]), faults=self.faults, kept=[n], weight=n)
        if "weights" in self.values:
            weights = self.column("weights")
            survey.weight = float(weights.sum())
            if (rows := np.flatnonzero(weights < 0)).size:
                place, text = self.place("weights"), f"the weight {weights[rows[0]]:g} is negative"
                self.faults["weights", "negative"] = Fault.at("negative", place, rows, text)
        for role in self.values:
            for j, levels in self.encoder.levels(role).items():
                if role == "A":  # whose values are indicators
                    found = self.kept(level_indices(self.part[role].column(j), levels))
                    found = found[found >= 0]
                else:
                    found = self.column(role).astype(np.intp)
                survey.used[role, j] = np.bincount(found, minlength=len(levels))
        return survey

    def to_returns(self, order: np.ndarray | None, advice: Place) -> Iterator[str]:
        """Keep the rows at which a return ends, with it in place of the price. Yields the notes.

        `order` is the rows from oldest to newest, where they are dated.
        """
        if not isinstance(self.part["A"].in_memory("`returns`"), np.ndarray | None):
            raise advice.error("`returns` needs a dense table of prices, but this is sparse")
        if order is None:
            order = np.arange(len(self.part["A"]))
            yield "found no dates, so took the first row as the oldest"
        elif (np.diff(order) < 0).any():
            yield "sorted the rows from oldest to newest"
        # A return across a gap would span several periods, and so have a larger variance.
        whole = ~np.isin(order, self.gaps)
        usable = whole[:-1] & whole[1:]
        if not usable.all():
            lost = counted(int((~usable).sum()), "return")
            yield f"left out {lost} next to those rows; {usable.sum():,} remain"
        before, self.rows = order[:-1][usable], order[1:][usable]
        for role in (r for r in ("A", "y") if r in self.values and not self.encoder.levels(r)):
            prices, table = np.array(self.values[role], float), self.part[role]
            for i, j in np.argwhere(prices <= 0)[:1]:
                text = f"{prices[i, j]:g} is not a price; `returns` needs positive values"
                raise table.column(j).place.error(text, i, 0)
            with np.errstate(over="ignore"):
                prices[self.rows] = prices[self.rows] / prices[before] - 1
            faults, _ = number_faults(prices, table.place)
            if overflows := [fault for fault in faults if fault.kind == "infinite"]:
                raise refusal(overflows, advice, len(prices))
            self.values[role] = prices

    def piece(self) -> Piece:
        A, y = self.kept(self.values["A"]), None
        if "y" in self.values:
            y = self.column("y", 0 if self.part["y"].width == 1 else slice(None))
            y = y.astype(np.intp) if self.encoder.schema.classes else y
        beside: dict[str, np.ndarray] = {}
        if "weights" in self.values:
            beside["weights"] = self.column("weights")
        if added := [self.column(role) for role in self.encoder.schema.added_roles]:
            beside["offset"] = added[0] + added[1] if len(added) > 1 else added[0]
        if labels := self.encoder.labels:
            beside["labels"] = np.array(list(map(self.column, labels)), np.intp).T
        return Piece(A, y, **beside)


def _sums(block: Matrix, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return block.tdot(weights), block.column_squares()
