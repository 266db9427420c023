"""Cells that no number can be made of, and one message for all the columns that have such."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.linalg.matrix import ONE_BLOCK
from sketchrun.linalg.passes import sum_in_turn, sum_over_spans
from sketchrun.tables.cells import Cells
from sketchrun.tables.place import Place, counted, listed, quoted
from sketchrun.tables.spelling import NUMBER, OTHER_MARK

Kind = Literal["mark", "word", "unseen", "infinite", "negative", "gap"]
"""What can be wrong with a cell, the most urgent first."""
MOST_CODES = 10
"""More different words than this among numbers are not codes for a gap."""
_BLOCK_ENTRIES, _BLOCK_ROWS = 2**20, 2**15
_MOST_FOUND = 2**24
"""The most gaps to collect in a memory map: more might not fit in memory."""


class Fault(NamedTuple):
    """The cells of one column that have one trouble."""

    kind: Kind
    place: Place
    """The column's place, with the first such cell as its first row."""
    text: str
    """What is wrong with that cell."""
    size: int
    """How many cells there are."""
    cells: tuple[str, ...] = ()
    """Some of the different cells."""
    is_feature: bool = False

    @staticmethod
    def at(kind: Kind, place: Place, rows: np.ndarray, text: str, *cells: str) -> "Fault":
        first = Place(place.source, place.names, int(place.numbers(rows[0])))
        return Fault(kind, first, text, len(rows), cells)


def word_fault(cells: Cells) -> Fault:
    """The fault of the words in a column that should hold numbers."""
    rows, other = cells.parsed.words, OTHER_MARK[cells.mark]
    firsts = np.sort(np.unique(cells.inverse[rows], return_index=True)[1])
    words = [cells.cell(row) for row in rows[firsts[: MOST_CODES + 1]]]
    text = "is not finite" if re.fullmatch(r"(?i)[-+]?inf(inity)?", words[0]) else "is not a number"
    if re.match(NUMBER[cells.mark], words[0], re.ASCII):
        return Fault.at("word", cells.place, rows, "is not in the currency of the rest")
    if re.match(NUMBER[other], words[0], re.ASCII):
        text = f"{quoted(words[0])} {text} with the decimal mark {cells.mark!r}"
        return Fault.at("mark", cells.place, rows, text, other)
    return Fault.at("word", cells.place, rows, f"{quoted(words[0])} {text}", *words)


def number_faults(A: Any, places: Sequence[Place] | Place) -> tuple[list[Fault], np.ndarray]:
    """The gaps and infinities of a dense or CSR matrix, and the rows that have a gap."""
    found: list[tuple[np.ndarray, ...]] = []
    for block in _not_finite(A):
        found.append(block)
        if isinstance(A, np.memmap) and sum(len(rows) for rows, *_ in found) > _MOST_FOUND:
            break
    if not found:
        return [], np.empty(0, np.intp)
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    faults, keys = [], 2 * columns + np.isinf(values)
    order = np.argsort(keys, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
        j, value = columns[own[0]], values[own[0]]
        place = places.of_columns([j]) if isinstance(places, Place) else places[j]
        if np.isnan(value):
            faults.append(Fault.at("gap", place, rows[own], "the value is missing"))
        else:
            cells = map(str, np.unique(values[own]))
            faults.append(Fault.at("infinite", place, rows[own], f"{value} is not finite", *cells))
    return faults, np.unique(rows[np.isnan(values)])


def refusal(
    faults: Sequence[Fault], advice: Place, rows: int, drops: bool = False, is_new: bool = False
) -> InputError:
    """One error for the most urgent kind of fault.

    `drops` says that gaps are allowed, and `is_new` that the rows are to be predicted.
    """
    kind = min((fault.kind for fault in faults), key=get_args(Kind).index)
    same = [fault for fault in faults if fault.kind == kind]
    source = same[0].place.source
    first, *others = sorted(same, key=lambda f: (f.place.source != source, f.place.rows))
    is_empty = kind == "gap" and first.is_feature and first.size == rows > 1
    text = "every value is missing" if is_empty else first.text
    if others:
        text += f"; the same goes for {listed([_summary(fault) for fault in others])}"
    if kind in ("gap", "unseen"):
        text += f"; {_advice_on_gaps(same, advice, rows, drops, is_new)}"
    else:
        text += f"; {_advice(same, advice, drops)}"
    return first.place.error(text, None if is_empty else 0, 0)


def mostly_empty(faults: Sequence[Fault], rows: int) -> list[str]:
    """The features that cost more rows than they leave."""
    gaps = (fault for fault in faults if fault.kind == "gap" and fault.is_feature)
    return [fault.place.names[0] for fault in gaps if 2 * fault.size > rows > 1]


def _summary(fault: Fault) -> str:
    name = repr(fault.place.names[0]) if fault.place.names else fault.place.source
    shown = fault.cells and fault.kind != "mark"
    return f"{name} ({quoted(fault.cells[0]) if shown else counted(fault.size, 'row')})"


def _advice_on_gaps(faults: list[Fault], place: Place, rows: int, drops: bool, is_new: bool) -> str:
    dropping = place.hint("`drop_missing: true`", "drop_missing=True")
    filling = place.hint("`fill_missing: true`", "fill_missing=True")
    if is_new:
        fix = "fill it in" if faults[0].kind == "gap" else "correct it"
        return f"{fix}, leave such rows unpredicted with {dropping}, or fit with {filling}"
    if any(fault.is_feature and fault.size == rows > 1 for fault in faults):  # nothing to fill with
        return place.dropping(*mostly_empty(faults, rows))
    if not any(fault.is_feature for fault in faults):
        return f"fill it in, or leave out such rows with {dropping}"
    advice = f"keep such rows with {filling}, which gives a gap its column's mean"
    if empty := mostly_empty(faults, rows):
        advice += f", or {place.dropping(*empty)}"
        has_other_gaps = len(empty) < len(faults)
        if has_other_gaps and not drops:
            advice += f", and the rows with other gaps with {dropping}"
        return advice
    if drops:
        return advice
    most = max(fault.size for fault in faults)
    count = f"{most:,} of {counted(rows, 'row')}"
    if len(faults) > 1:  # the columns' gaps may be in different rows
        count = f"at least {count}"
    return f"{advice}, or leave out {count} with {dropping}"


def _advice(faults: list[Fault], place: Place, drops: bool) -> str:
    kind = faults[0].kind
    if kind == "mark":
        return "correct it" + place.hint(f' or set `decimal: "{faults[0].cells[0]}"`')
    advice, codes = "correct it", list(dict.fromkeys(c for fault in faults for c in fault.cells))
    # A number with a unit or a flag is no gap, and to call it one would lose its row.
    if 0 < len(codes) <= MOST_CODES and sum(code[:1].isdigit() for code in codes) < 2:
        too = "" if drops else " and `drop_missing: true`"
        advice += place.hint(f", or call it a gap with {place.adding('missing', *codes)}{too}")
    if kind == "word" and (names := [f.place.names[0] for f in faults if f.is_feature]):
        advice += f"; or {place.dropping(*names)}, or make levels with {place.declaring(*names)}"
    return advice


def _not_finite(A: Any) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rows, columns and values of the entries that are not finite, block by block."""
    if not isinstance(A, np.ndarray):
        entries = np.flatnonzero(~np.isfinite(A.data))
        yield np.searchsorted(A.indptr, entries, "right") - 1, A.indices[entries], A.data[entries]
    elif A.dtype.kind == "f":
        step = min(_BLOCK_ROWS, _BLOCK_ENTRIES // A.shape[1] + 1)

        def doubtful(span: slice) -> list[slice]:
            return [] if _surely_finite(np.asarray(A[span])) else [span]

        # BLAS's own threads would go on spinning after this pass, and slow the next.
        look = sum_over_spans if A.size >= ONE_BLOCK else sum_in_turn
        for span in look(doubtful, len(A), step) or []:
            block = np.asarray(A[span])
            rows, columns = np.nonzero(~np.isfinite(block))
            yield rows + span.start, columns, block[rows, columns]


def _surely_finite(block: np.ndarray) -> bool:
    if block.dtype in (np.float32, np.float64) and block.flags.aligned and block.shape[1] > 1:
        # A NaN or an infinity spoils its row's sum, and BLAS sums faster than isfinite looks.
        with np.errstate(all="ignore"):
            block = block @ np.ones(block.shape[1], block.dtype)
    return bool(np.isfinite(block).all())
