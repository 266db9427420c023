"""Stata's .dta files. A variable is numbers, some of which may have labels."""

import io
import re
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from pandas.io.stata import StataReader

from sketchrun.core.errors import InputError
from sketchrun.files.opening import read_bytes, reading
from sketchrun.files.options import FileOptions
from sketchrun.tables.cells import Cells, Indexed, Numbers
from sketchrun.tables.frames import as_table
from sketchrun.tables.names import find, matches
from sketchrun.tables.place import Place, quoted
from sketchrun.tables.spelling import is_code, spelled
from sketchrun.tables.table import Table

_NO_ANSWER = re.compile(
    r"(?i)refus|declin|n.t know|not know|unknown|missing|applicable|no answer|not (asked|stated)"
)
"""How surveys label the code for a question that got no answer."""
_MOST_SHOWN = 5


def load(options: FileOptions) -> Table:
    content = read_bytes(options.file)
    with (
        reading(options.file, "a Stata file"),
        warnings.catch_warnings(action="ignore"),
        StataReader(io.BytesIO(content), convert_categoricals=False) as reader,
    ):
        table = as_table(reader.read(), Place(str(options.file), lists=options.lists))
        sets = reader.value_labels()
        labels = [sets.get(name) for name in _label_set_names(content, table.width)]
    place, columns = table.place, table.cells()
    as_numbers = {find(name, place) for name in options.numeric}
    as_levels = _positions(options.categorical, place)
    as_groups = _positions(tuple(options.labels.values()), place)
    for j, (cells, own) in enumerate(zip(columns, labels, strict=True)):
        if not (own and isinstance(cells, Numbers)):
            continue
        gaps = [code for code, label in own.items() if is_code(label.strip(), options.missing)]
        cells = replace(cells, nulls=np.isin(cells.values, gaps), missing=options.missing)
        codes: list[Any] = cells.unique()[:-1]
        names = {code: name for code in codes if (name := own.get(code, "").strip())}
        if j in as_numbers:
            columns[j] = cells
        elif j in as_levels or len(names) == len(codes):
            columns[j] = _as_levels(cells, codes, names)
        else:
            doubtful = {code: name for code, name in names.items() if not _spells(name, code)}
            is_refused = doubtful and j not in as_groups
            columns[j] = replace(cells, error=_refusal(cells, doubtful) if is_refused else None)
    return Table(place, columns)


def require_quantities(table: Table, options: FileOptions) -> None:
    """Refuse a labelled variable that is to be read as its codes, unless these make a scale."""
    for name in (*options.all_targets, *options.beside.values()):
        cells = table.column(find(name, table.place))
        if not isinstance(cells, Indexed) or cells.codes is None:
            continue
        names = dict(zip(cells.codes[:-1].tolist(), map(str, cells.order), strict=True))
        doubtful = {code: label for code, label in names.items() if _NO_ANSWER.search(label)}
        if len(set(np.diff(list(names)))) > 1:  # as in 1, 2, 3, 9
            doubtful = doubtful or dict(reversed(names.items()))
        if doubtful:
            raise _refusal(cells, doubtful)


def _label_set_names(content: bytes, count: int) -> list[str]:
    """The name of each variable's set of labels, which pandas does not publish.

    The offsets are those of Stata's `help dta`: formats from 117 on have tags, and older ones
    have a header of 109 bytes and then lists with an entry of fixed width for each variable.
    """
    if tagged := re.search(rb"(?s)<value_label_names>(.*?)</value_label_names>", content):
        entries = tagged[1]
    else:
        version = content[0]
        header = 109 if version >= 108 else 60 if version >= 105 else 42
        name = 33 if version > 108 else 9
        display_format = 49 if version > 113 else 12 if version > 104 else 7
        start = header + count * (1 + name + 2 + display_format) + 2
        entries = content[start : start + count * name]
    encoding = "utf-8" if re.match(rb"<stata_dta><header><release>11[89]", content) else "latin-1"
    size = len(entries) // count
    padded = (entries[j * size : (j + 1) * size] for j in range(count))
    return [entry.partition(b"\0")[0].decode(encoding, "replace") for entry in padded]


def _positions(names: tuple[str, ...], place: Place) -> set[int]:
    """The columns of these names or numbers. Whoever needs a name that is absent will say so."""
    present = (name for name in names if matches(name, place.names) or name.lstrip("-").isdigit())
    return {find(name, place) for name in present}


def _spells(label: str, code: float) -> bool:
    """Whether a label says that its code is a number, as `none` for 0 and `90 or older` do."""
    if code == 0 and label.lower() in ("none", "zero"):
        return True
    return bool(re.fullmatch(rf"(?i){re.escape(spelled(code))}( ?\+| (or|and) \w+)?", label))


def _refusal(cells: Cells, names: dict[Any, str]) -> InputError:
    place, shown = cells.place, list(names)[:_MOST_SHOWN]
    meanings = ", ".join(f"{spelled(code)} is {quoted(names[code])}" for code in shown)
    # A label is advised, since a code such as 99 may be a true number in another variable.
    gaps = [name for name in names.values() if _NO_ANSWER.search(name)] or [names[shown[0]]]
    return place.error(
        f"has labelled codes that may be no numbers: {meanings}. Make gaps of such with "
        f"{place.adding('missing', *gaps)}, take the codes for numbers with "
        f"{place.adding('numeric', cells.name)}, or for levels with {place.declaring(cells.name)}",
        int(np.isin(cells.parsed.values, shown).argmax()),
        0,
    )


def _as_levels(cells: Numbers, codes: list[Any], names: dict[Any, str]) -> Indexed:
    counts = Counter(names.values())
    names |= {code: f"{name} ({spelled(code)})" for code, name in names.items() if counts[name] > 1}
    levels = [names.get(code, spelled(code)) for code in codes]
    numbers = np.array([*codes, np.nan], float)
    return Indexed(
        cells.place, [*levels, None], cells.inverse, numbers, is_category=True, order=levels
    )
