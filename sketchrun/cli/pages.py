"""`sketchrun plot`, `table` and `report`: the commands that read stored results."""

from pathlib import Path

from sketchrun.api.plotting import read_runs
from sketchrun.cli.printing import say
from sketchrun.config.document import override
from sketchrun.config.node import Node
from sketchrun.config.repeats import combined
from sketchrun.config.values import mapping
from sketchrun.core.errors import InputError
from sketchrun.core.writing import head_of, require_kind, writable
from sketchrun.report.markup import as_latex, as_markdown
from sketchrun.report.outputs import write_drawing, write_figure
from sketchrun.report.table import summary_table
from sketchrun.results.folder import claim_for_drawing, read_results, write_files
from sketchrun.results.together import run_names

_REPORT_MARK = b"<title>sketchrun report</title>"


def plot(folders: list[Path], assignments: list[str], together: bool, out: Path | None) -> None:
    folders, keys = _with_results(folders), _plot_keys(assignments)
    if together and out is None:
        raise InputError("--together needs --out DIR, a folder for the one figure")
    if out is None or ([out.resolve()] == [path.resolve() for path in folders] and not together):
        for folder in folders:
            print(*write_figure(read_runs([folder], keys), folder), sep="\n")
        return
    targets = {out: folders}
    if len(folders) > 1 and not together:
        targets = {out / name: [path] for name, path in run_names(folders).items()}
    read = {target: read_runs(sources, keys) for target, sources in targets.items()}
    for target, results in read.items():
        claim_for_drawing(target, results.layout.plot.formats)
    for target, results in read.items():
        print(*write_drawing(results, targets[target], target), sep="\n")


def table(folders: list[Path], assignments: list[str], markup: str, at: list[str]) -> None:
    results = read_runs(_with_results(folders), _plot_keys(assignments))
    written = as_latex if markup == "latex" else as_markdown
    print(written(summary_table(results.summary, results.layout, at)))


def report(folders: list[Path], out: Path) -> None:
    from sketchrun.report.page import page  # which loads Matplotlib, as a table need not

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: a report is a page, so end its name in .html")
    place = writable(out, f"--out {out}")
    require_kind(out, "a report of sketchrun's", lambda old: _REPORT_MARK in head_of(old))
    text = page([read_results(folder) for folder in _with_results(folders)])
    write_files(place.parent, {place.name: text.encode(errors="replace")})
    print(out)


def _plot_keys(assignments: list[str]) -> dict[str, Node]:
    """The plot keys that --set gives, as `plot.size=[3,2]`, `size=[3,2]` or `plot={...}`."""
    keys: dict[str, Node] = {}
    for path, node in combined(map(override, assignments)):
        if path == ["plot"]:
            keys |= mapping(node, "plot")
        elif len(key := path[path[0] == "plot" :]) == 1:
            keys[key[0]] = node
        else:
            raise node.error("stored results take only plot keys, as in plot.size=[3.3,2.4]")
    return keys


def _with_results(paths: list[Path]) -> list[Path]:
    """The paths that hold a run. `results/*` also matches the baselines and the report."""
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]}: no such folder")
    folders = [path for path in paths if (path / "run.json").exists()]
    for path in paths if folders else ():
        if path not in folders:
            say(f"skipped {path}: it holds no run.json")
    return folders or paths
