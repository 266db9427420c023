"""NumPy's and MATLAB's files. None is ever unpickled."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError, unknown
from sketchrun.files.columns import matches
from sketchrun.files.matrix import Array
from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place

_USUAL_TARGETS = {"y", "b", "target", "label", "labels"}


def load_npy(options: FileOptions) -> Array:
    with reading(options.file, "a .npy file of numbers, without pickles"):
        return Array(np.lib.format.open_memmap(options.file, mode="r"), Place(str(options.file)))


def load_npz(options: FileOptions) -> Array:
    path = options.file
    with (
        reading(path, "an .npz file of numbers, without pickles"),
        path.open("rb") as stream,
        np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive,
    ):
        if {"format", "shape", "data"} <= set(archive):
            return Array(_checked(sparse.load_npz(path)), Place(str(path)))
        shapes = {name: _shape(archive, name) for name in archive}
        return _pick(shapes, archive.__getitem__, options)


def load_mat(options: FileOptions) -> Array:
    from scipy.io import matlab

    with reading(options.file, "a MATLAB file"), options.file.open("rb") as stream:
        if matlab.matfile_version(stream)[0] == 2:
            raise InputError(f"{options.file}: is in MATLAB's format 7.3; save it with '-v7'")
        variables = dict(_flattened(matlab.loadmat(stream, simplify_cells=True)))
        shapes = {name: values.shape for name, values in variables.items()}
        return _pick(shapes, lambda name: _checked(variables[name]), options)


def _pick(
    shapes: Mapping[str, tuple[int, ...]], get: Callable[[str], Any], options: FileOptions
) -> Array:
    """The matrix and the target among a file's variables."""
    names = list(shapes)

    def array(name: str) -> Array:
        return Array(get(name), Place(f"{options.file}, variable {name!r}"))

    def named(wanted: object) -> str:
        if len(found := matches(wanted, names)) != 1:
            raise InputError(f"{options.file}: {unknown('variable', wanted, names)}")
        return names[found[0]]

    y = None
    if options.target is not None:
        is_column = str(options.target).lstrip("x-").isdigit()
        if not is_column or matches(options.target, names):
            y = named(options.target)
    elif options.target_file is None:
        usual = [name for name in names if name.rpartition(".")[2].lower() in _USUAL_TARGETS]
        if len(usual) == 1 < len(names) and sum(size > 1 for size in shapes[usual[0]]) <= 1:
            y = usual[0]

    others = [name for name in names if name != y and shapes[name]]
    matrices = [name for name in others if len(shapes[name]) == 2 and min(shapes[name]) > 1]
    candidates = [named(options.variable)] if options.variable else matrices or others
    if len(candidates) != 1:
        listed = ", ".join(f"{name} {shapes[name]}" for name in names) or "nothing"
        raise InputError(f"{options.file}: holds {listed}; name the matrix with `variable`")
    matrix = array(candidates[0])
    matrix.y = [] if y is None else [array(y)]
    return matrix


def _shape(archive: Any, name: str) -> tuple[int, ...]:
    """A member's shape from its header, so that the members not in use stay unread."""
    if f"{name}.npy" not in archive.zip.namelist():
        return ()
    with archive.zip.open(f"{name}.npy") as member:
        old = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        return read(member)[0]


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays among the variables, with a struct's fields as `struct.field`."""
    for name, values in variables.items():
        if isinstance(values, dict):
            yield from _flattened(values, f"{prefix}{name}.")
        elif isinstance(values, np.ndarray) or sparse.issparse(values):
            yield prefix + name, values


def _checked(values: Any) -> Any:
    """SciPy trusts a file's sparse indices, and would crash on damaged ones."""
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    return values
