"""Which reader a file needs. Readers are imported on use, since their libraries load slowly."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Protocol

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Target
from sketchrun.files.opening import read_bytes
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.samples import Samples, Vector

_READERS = {
    "csv": ("delimited", "load"),
    "tsv": ("delimited", "load"),
    "xlsx": ("workbook", "load"),
    "parquet": ("parquet", "load"),
    "npy": ("binary", "load_npy"),
    "npz": ("binary", "load_npz"),
    "mat": ("binary", "load_mat"),
    "mtx": ("market", "load"),
    "libsvm": ("libsvm", "load"),
}
_ALIASES = {"xlsm": "xlsx", "pq": "parquet", "mm": "mtx", "svm": "libsvm", "svmlight": "libsvm"}
_SIGNATURES = {
    rb"\A\x93NUMPY": "npy",
    rb"\APAR1": "parquet",
    rb"\AMATLAB \d": "mat",
    rb"\A(\xef\xbb\xbf)?%%MatrixMarket": "mtx",
    rb"(?m)^[^\s,;:#]+([ \t]+(qid|\d+):[-+.\deE]+)+[ \t]*(#|\r?$)": "libsvm",
}
_ADVICE = {
    "xls": "save it as .xlsx or CSV",
    "ods": "save it as .xlsx or CSV",
    "zip": "unpack it first",
    "pkl": "pickles can run code, so save it as .npz or Parquet",
    "pickle": "pickles can run code, so save it as .npz or Parquet",
}


class Content(Protocol):
    """What a reader returns: a table of cells or an array."""

    place: Place

    @property
    def has_target(self) -> bool:
        """Whether the file itself marks a target."""

    def samples(self, options: FileOptions, target: Target) -> Samples: ...

    def vectors(
        self, target: Target, mark: str | None, missing: tuple[str, ...]
    ) -> list[Vector]: ...


def load(options: FileOptions) -> Content:
    path = options.file
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file in it")
    module, function = _READERS[options.format or _format(path)]
    content = getattr(import_module(f"{__package__}.{module}"), function)(options)
    lists = {key: getattr(options, key) for key in ("drop", "categorical", "missing")}
    content.place = replace(content.place, lists=lists)
    return content


def _format(path: Path) -> str:
    """By the file's name, else by how it starts, else delimited text."""
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix[1:]
    suffix = _ALIASES.get(suffix, suffix)
    if suffix in _READERS:
        return suffix
    if suffix in _ADVICE:
        raise InputError(f"{path}: .{suffix} files are not read; {_ADVICE[suffix]}")
    start = read_bytes(path, 2**16)
    return next((name for mark, name in _SIGNATURES.items() if re.search(mark, start)), "csv")
