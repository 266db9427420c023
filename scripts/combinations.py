"""Write docs/combinations.md, by asking sketchrun for each combination on a tiny table."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import sketchrun
from sketchrun.api.solving import part_of
from sketchrun.core.reserved import is_built_in
from sketchrun.fitting.instance import require_summable
from sketchrun.methods import METHODS
from sketchrun.objective import PROBLEMS

PAGE = Path(__file__).parent.parent / "docs" / "combinations.md"
_LEAD = """# What goes together

Each [`kind` of problem](problems.md), and what it takes. `make docs` writes this from the code.

- **Takes** lists the [penalties, set](problems.md#penalties-and-sets) and kernel that may be added.
- Under a [method](problems.md#methods), ✓ is for all of those. "none" is no penalty and no set, and
  "ℓ2" is ridge alone. Every kind is also solved precisely, with no method.
- Every kind takes dense and memory-mapped data. [Dask](cluster.md#what-runs) takes no kernel, no
  right sketch, no `blendenpik` and no `absorb`.
- [`errors`](errors.md) and `absorb` need no penalty, and `errors` no set that binds.
"""
_KEYS = {"radius": 9, "threshold": 1, "power": 1.5, "share": 0.5, "group_size": 1, "matrix_rows": 1}
_KEYS |= {"lower": -9}
_FORMS = {
    "none": {"lambda": 0},
    "ℓ2": {"lambda": 0.1, "l1_ratio": 0},
    "ℓ1": {"lambda": 0.1, "l1_ratio": 1},
    "set": {"lambda": 0, "constraint": "nonnegative"},
    "kernel": {"lambda": 0.1, "kernel": "gaussian"},
}
_ROWS = np.arange(24)
_A = 2 + np.cos(np.outer(_ROWS, [1, 2]))


def _runs(function: Callable[..., Any], *arguments: Any, **keys: Any) -> bool:
    try:
        function(*arguments, **keys)
    except sketchrun.InputError:
        return False
    return True


def _forms(kind: str) -> dict[str, dict[str, Any]]:
    """The problem with each penalty, set or kernel that it has the keys for."""
    keys = {field.alias or name for name, field in PROBLEMS[kind].model_fields.items()}
    plain = {"kind": kind} | {key: _KEYS[key] for key in keys & _KEYS.keys()}
    forms = {name: plain | own for name, own in _FORMS.items() if own.keys() <= keys}
    if "lambda" in keys and "l1_ratio" not in keys:
        forms["ℓ1"] = plain | {"lambda": 0.1}
    return {name: forms[name] for name in _FORMS if name in forms} or {"none": plain}


def _under_method(method: Any, forms: dict[str, dict[str, Any]]) -> str:
    parts = {name: part_of("problem", problem).part for name, problem in forms.items()}
    taken = [name for name, part in parts.items() if not method.refusal(part, False)]
    if len(taken) == len(forms):
        return "✓"
    return "no kernel" if forms.keys() - taken == {"kernel"} else ", ".join(taken)


def _under_data(kind: str, forms: dict[str, dict[str, Any]]) -> dict[str, str]:
    solve, plain, penalized = sketchrun.solve, forms["none"], forms.get("ℓ2", forms["none"])
    y = _A.sum(axis=1) + _ROWS % 3 / 10
    y, many = (_ROWS % 3 > 0, _ROWS % 3) if PROBLEMS[kind].target == "label" else (y, _A)
    tried = {
        "Sparse": _runs(solve, sparse.csr_array(_A), y, penalized),
        "Dask": _runs(require_summable, part_of("problem", plain).part),
        "Weights": _runs(solve, _A, y, penalized, weights=1 + _ROWS % 2),
        "Offset": _runs(solve, _A, y, penalized, offset=_A[:, 0]),
        "Many targets or classes": _runs(solve, _A, many, penalized),
        "`tune`": _runs(sketchrun.tune, _A, y, penalized, values=[1.0], folds=None),
        "`errors`": _runs(solve, _A, y, plain, errors="robust"),
        "`absorb`": _runs(solve, _A, y, plain, absorb=_ROWS % 2),
    }
    return {name: "✓" * runs for name, runs in tried.items()}


def _merged(lines: dict[str, list[str]]) -> dict[str, list[str]]:
    """The lines, with one for all that are alike."""
    names: dict[tuple[str, ...], list[str]] = {}
    for name, cells in lines.items():
        names.setdefault(tuple(cells), []).append(f"`{name}`")
    return {" ".join(own): list(cells) for cells, own in names.items()}


def page() -> str:
    kinds = [kind for kind, cls in PROBLEMS.classes.items() if is_built_in(cls)]
    kinds.sort(key=lambda kind: (issubclass(PROBLEMS[kind], sketchrun.Loss), kind))
    forms = {kind: _forms(kind) for kind in kinds}
    methods = {name: cls.model_construct() for name, cls in sorted(METHODS.classes.items())}
    methods = {name: one for name, one in methods.items() if is_built_in(one) and one.sketches}
    columns = {"Takes": [", ".join(list(own)[1:]) for own in forms.values()]}
    columns |= _merged(
        {name: [_under_method(one, own) for own in forms.values()] for name, one in methods.items()}
    )
    data = [_under_data(*item) for item in forms.items()]
    columns |= {name: [row[name] for row in data] for name in data[0]}
    rows = _merged({kind: [cells[i] for cells in columns.values()] for i, kind in enumerate(kinds)})
    lines = [
        ["`kind`", *columns],
        ["---"] * (len(columns) + 1),
        *([k, *v] for k, v in rows.items()),
    ]
    return "\n".join([_LEAD, *(f"| {' | '.join(line)} |" for line in lines)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
