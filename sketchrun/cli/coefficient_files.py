"""The file of `solve --out`: a table of coefficients as CSV, or their array."""

from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np

from sketchrun.cli.coefficients import coefficient_table
from sketchrun.cli.outputs import header_of
from sketchrun.core.errors import InputError
from sketchrun.core.writing import head_of, replace_files, require_kind
from sketchrun.fitting import Result
from sketchrun.model.errors import INTERCEPT

_KIND = "a file of this fit's coefficients"
_OPENINGS = (
    ["name", "coefficient"],
    ["class", "name", "coefficient"],
    ["target", "name", "coefficient"],
)
"""How a header begins, unless it has a column for each class or target."""


def check_coefficient_file(out: Path) -> None:
    """Refuse, before the solve, a file that could not take the coefficients of any fit."""
    if out.suffix.lower() == ".csv":
        require_kind(out, _KIND, lambda old: _is_table(old) or header_of(old)[:1] == ["name"])
    elif out.suffix.lower() == ".npy":
        require_kind(out, _KIND, lambda old: _shape_of(old) is not None)
    else:
        raise InputError(f"--out {out}: coefficients are written as .csv or .npy")


def write_coefficients(result: Result, out: Path) -> None:
    write = _write_table if out.suffix.lower() == ".csv" else _write_array
    write(result, out)


def _write_table(result: Result, out: Path) -> None:
    import pandas as pd

    from sketchrun.results.tables import escape_formula, write_table

    header, labels, values = coefficient_table(result)
    written = list(map(escape_formula, header))
    require_kind(out, _KIND, lambda old: _is_table(old) or header_of(old) == written)
    table = pd.concat([pd.DataFrame(labels), pd.DataFrame(values)], axis=1)
    replace_files({out.resolve(): partial(write_table, table.set_axis(header, axis=1))})


def _write_array(result: Result, out: Path) -> None:
    columns = result._columns()[2]["coefficient"]
    array = columns[:, 0] if columns.shape[1] == 1 else columns
    # Nothing but its shape tells an array of coefficients from one of data.
    kind = f"an array of coefficients of the shape {array.shape}"
    require_kind(out, kind, lambda old: _shape_of(old) == array.shape)
    content = BytesIO()  # on a real file, NumPy overlooks a failure to write the last bytes
    np.save(content, array)
    replace_files({out.resolve(): lambda draft: draft.write_bytes(content.getbuffer())})


def _is_table(path: Path) -> bool:
    header = header_of(path)
    if header[:1] == ["name"] and f"\n{INTERCEPT},".encode() in head_of(path):
        return True
    return any(header[: len(opening)] == opening for opening in _OPENINGS)


def _shape_of(path: Path) -> tuple[int, ...] | None:
    """The shape of a file's array, if it is one of real numbers."""
    try:
        array = np.lib.format.open_memmap(path, "r")
    except ValueError:
        return None
    return array.shape if array.dtype.kind == "f" else None
