"""The matrix, targets, weights and offset among the variables of an .npz or .mat file."""

from collections.abc import Callable, Mapping
from typing import Any

from sketchrun.core.errors import InputError, unknown
from sketchrun.files.columns import matches
from sketchrun.files.matrix import Array
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place

_USUAL_TARGETS = {"y", "b", "target", "label", "labels"}


def pick(
    shapes: Mapping[str, tuple[int, ...]], get: Callable[[str], Any], options: FileOptions
) -> Array:
    """`get` reads a variable. Those that are not in use stay unread."""
    names = list(shapes)

    def array(name: str) -> Array:
        return Array(get(name), Place(f"{options.file}, variable {name!r}"))

    def named(wanted: object) -> str:
        if len(found := matches(wanted, names)) != 1:
            raise InputError(f"{options.file}: {unknown('variable', wanted, names)}")
        return names[found[0]]

    def is_variable(wanted: object) -> bool:
        """Else it is the number of one of the matrix's columns."""
        return not str(wanted).lstrip("x-").isdigit() or bool(matches(wanted, names))

    ys = list(map(named, options.all_targets)) if any(map(is_variable, options.all_targets)) else []
    if not options.all_targets and options.target_file is None:
        usual = [name for name in names if name.rpartition(".")[2].lower() in _USUAL_TARGETS]
        if len(usual) == 1 < len(names) and sum(size > 1 for size in shapes[usual[0]]) <= 1:
            ys = usual
    beside = {role: named(name) for role, name in options.beside.items() if is_variable(name)}

    others = [name for name in names if name not in (*ys, *beside.values()) and shapes[name]]
    matrices = [name for name in others if sum(size > 1 for size in shapes[name]) > 1]
    flat = [name for name in matrices if len(shapes[name]) == 2]
    candidates = [named(options.variable)] if options.variable else flat or matrices or others
    if len(candidates) != 1:
        listed = ", ".join(f"{name} {shapes[name]}" for name in names) or "nothing"
        raise InputError(f"{options.file}: holds {listed}; name the matrix with `variable`")
    matrix = array(candidates[0])
    matrix.y = list(map(array, ys))
    matrix.beside = {role: array(name) for role, name in beside.items()}
    return matrix


def checked(values: Any) -> Any:
    """SciPy trusts a file's sparse indices, and would crash on damaged ones."""
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    return values
