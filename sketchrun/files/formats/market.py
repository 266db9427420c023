"""Matrix Market files."""

import io
import re

from scipy.io import mminfo, mmread

from sketchrun.core.errors import InputError
from sketchrun.files.matrix import Array, refuse_absurd
from sketchrun.files.opening import read_text, reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, quoted

_REAL = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf|infinity)"
_VALUES = {"pattern": [], "integer": [r"[-+]?\d+"], "unsigned-integer": [r"\d+"]}


def load(options: FileOptions) -> Array:
    place = Place(str(options.file))
    text = read_text(options.file, options.encoding).rstrip() + "\n"
    content = text.encode()
    with reading(options.file, "Matrix Market"):
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(content))
        if field == "complex":
            raise place.error("holds complex numbers; real numbers are needed")
        refuse_absurd((rows, columns), entries, place)
        if not rows or not columns or entries > len(content):
            raise place.error(f"declares {entries:,} entries; correct its line of sizes")
        indices = [r"\d+"] * 2 if layout == "coordinate" else []
        _check_entries(text, indices + _VALUES.get(field, [_REAL]), place)
        return Array(mmread(io.BytesIO(content), spmatrix=False), place)


def _check_entries(text: str, parts: list[str], place: Place) -> None:
    """SciPy stops reading a line where it stops understanding it, and so takes 1,5 for 1."""
    sizes = re.search(r"^[ \t]*\d.*\n", text, re.MULTILINE)
    entry = r"[ \t]+".join(parts)
    other = re.compile(rf"^(?![ \t]*(?:{entry})?[ \t]*$).+", re.MULTILINE | re.IGNORECASE)
    if sizes and (wrong := other.search(text, sizes.end())):
        line = text.count("\n", 0, wrong.start()) + 1
        raise InputError(
            f"{place.source}, row {line}: {quoted(wrong[0])} is not an entry of the kind that "
            "the first line declares; correct it"
        )
