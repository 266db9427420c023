"""No modules import each other, not even inside a function or only for their types."""

import ast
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
