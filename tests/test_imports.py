"""No modules import each other, and a solve imports only what its route needs."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import sketchrun

ROOT = Path(sketchrun.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(ROOT.rglob("*.py"))
}


def imported_by(path):
    """`from package import name` imports the submodule of that name, or else the package."""
    package = ".".join(path.parent.relative_to(ROOT.parent).parts)
    if (stub := path.with_suffix(".pyi")).exists():  # whose names are imported on first use
        imports = (n for n in ast.parse(stub.read_bytes()).body if isinstance(n, ast.ImportFrom))
        yield from (f"{package}.{node.module}" for node in imports)
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_no_modules_import_each_other():
    graph = {name: sorted(set(imported_by(path))) for name, path in MODULES.items()}
    graph["sketchrun"] = []  # its public names are imported on first use
    cycles = []
    while True:
        try:
            TopologicalSorter(graph).prepare()
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            cycles.append(" → ".join(cycle))
            graph[cycle[0]].remove(cycle[1])
    assert not cycles, "\n".join(cycles)


def loaded_by(code):
    shown = "print(*(name for name in sys.modules if name.startswith('sketchrun.')))"
    program = (
        f"import sys, numpy as np, sketchrun; A = np.vander(np.arange(9.0), 3); {code}; {shown}"
    )
    found = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    return {name.removeprefix("sketchrun.") for name in found.stdout.decode().split()}


def test_least_squares_on_an_array_loads_only_its_own_route():
    others = (
        *("files", "runner", "report", "results", "metrics", "tuning", "model.saving"),
        *("solvers.smooth", "solvers.nonsmooth", "solvers.kernel", "solvers.cvxpy_backend"),
        *("methods.right", "objective.losses.smooth", "objective.sets.svm", "sketches.dense"),
    )
    loaded = loaded_by("sketchrun.solve(A, A[:, 0] ** 2)")
    assert "solvers.squares.refined" in loaded
    assert all(f"sketchrun.{name}" in MODULES for name in others)
    assert not {name for name in loaded if name.startswith(others)}


def test_a_users_part_keeps_its_name_when_the_built_in_one_is_imported_later():
    loaded_by(
        "Own = sketchrun.register('huber')(type('Own', (sketchrun.NonNegative,), {})); "
        "sketchrun.solve(A, A[:, 0], 'quantile'); "
        "assert sketchrun.solve(A, -A[:, 0], 'huber').coefficients.max() == 0"
    )
