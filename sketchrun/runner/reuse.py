"""Which stored solves serve a run, and why the others do not."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from sketchrun.results.provenance import NUMERICAL_LIBRARIES
from sketchrun.results.store import Record, Store
from sketchrun.runner.code import READERS, edited_since
from sketchrun.runner.identity import Inputs

COUNTED = "counted at each point"
"""Ends the lines that count solves as trials, whose start must stay as scripts read it."""
_VERSIONED = ("Python", *NUMERICAL_LIBRARIES, *READERS)
_NOT_RUN = "they have not been run yet"


def reuse_messages(
    inputs: Mapping[str, Inputs], missing: np.ndarray, store: Store, fresh: bool
) -> Iterator[str]:
    """Lines that say how many solves are reused, and why the others are computed.

    `inputs` has an entry, and `missing` a row, for each point.
    """
    yield f"reused {(~missing).sum():,} of {missing.size:,} trials, {COUNTED}"
    if store.is_empty():
        return
    before, reasons = defaultdict[str, set[str]](set), Counter[str]()
    for name, value in store.last_inputs():
        before[name].add(value)
    for (key, now), row in zip(inputs.items(), missing, strict=True):
        if not row.any():
            continue
        stored = list(store.records(key, len(row)))
        reasons.update(_why_again(record, fresh) for record in stored if row[record.trial])
        reasons[_what_changed(now, before) if not stored else _NOT_RUN] += len(row) - len(stored)
    for reason, count in (+reasons).most_common():
        yield f"computing {count:,}: {reason}"
    if missing.any() and edited_since():
        yield "sketchrun's files were edited after Python loaded them; restart it to reuse solves"


def _why_again(record: Record, fresh: bool) -> str:
    if fresh:
        return "a fresh run was asked for"
    if record.status == "error":
        return "they raised an error before"
    return "a file that your code read has changed"


def _what_changed(now: Inputs, before: Mapping[str, set[str]]) -> str:
    if not before:
        return "the stored ones are from an earlier release of sketchrun"
    changed = [
        f"the version of {name}" if name in _VERSIONED else name
        for name, value in now.items()
        if name in before and value not in before[name]
    ]
    return f"they differ from the last run in {' and '.join(changed)}" if changed else _NOT_RUN
