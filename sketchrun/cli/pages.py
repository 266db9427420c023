"""`sketchrun plot` and `sketchrun report`."""

from pathlib import Path

from sketchrun.cli.printing import say
from sketchrun.core.errors import InputError
from sketchrun.report.outputs import write_figure
from sketchrun.report.page import page
from sketchrun.results.folder import read_results, replace_files


def plot(folders: list[Path]) -> None:
    for folder in _with_results(folders):
        print(*write_figure(read_results(folder), folder), sep="\n")


def report(folders: list[Path], out: Path) -> None:
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: a report is a page, so end its name in .html")
    text = page([read_results(folder) for folder in _with_results(folders)])
    replace_files({out: lambda draft: draft.write_bytes(text.encode(errors="replace"))})
    print(out)


def _with_results(paths: list[Path]) -> list[Path]:
    """`results/*` also matches the baselines and the report, which are passed over."""
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]}: no such folder")
    folders = [path for path in paths if (path / "run.json").exists()]
    for path in paths if folders else ():
        if path not in folders:
            say(f"skipped {path}: it holds no run.json")
    return folders or paths
