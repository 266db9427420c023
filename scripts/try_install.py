"""Install sketchrun into a clean environment outside the checkout, and use it there.

`wheel`, `sdist` and `git` run a sweep, its report, `solve`, `tune`, `predict` and an estimator.
`oldest` installs the lowest version that pyproject.toml allows of each dependency, and `newest` the
latest. Both then run the tests. `--python` names the interpreter, such as `python3.14`.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
_ESTIMATOR = """
from sketchrun.estimators import Ridge
assert Ridge(alpha=2).fit([[-1], [1]], [0, 4]).coef_.round(9) == 1
"""


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = project["dependencies"] + project["optional-dependencies"]["dask"]
    return [requirement.replace(">=", "==") for requirement in needed]


def try_install(way: str, python: str, folder: Path) -> None:
    def run(*words: object, cwd: Path = folder) -> None:
        subprocess.run(list(map(str, words)), cwd=cwd, check=True)

    def install(*what: object) -> None:
        run(programs / "python", "-m", "pip", "install", "--quiet", *what)

    run(python, "-m", "venv", "env")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    if way in ("oldest", "newest"):
        install("-e", f"{ROOT}[dev]", *(lowest_versions() if way == "oldest" else []))
        return run(programs / "pytest", "-q", "-n", "auto", "--dist", "worksteal", cwd=ROOT)
    if way == "git":
        install(f"git+{ROOT.as_uri()}")
    else:
        run(sys.executable, "-m", "build", f"--{way}", "--outdir", "dist", ROOT)
        install(*folder.glob("dist/sketchrun*"))
    run(programs / "sketchrun", "sweep", "lasso", "--trials", 2)
    run(programs / "sketchrun", "report", "results/lasso")
    run(programs / "sketchrun", "init", "mine")
    run(programs / "sketchrun", "example")
    run(programs / "sketchrun", "solve", "penguins.csv", "--target", "body_mass_g")
    run(programs / "sketchrun", "tune", "penguins.csv", "--target", "sex", "--save", "model.json")
    run(programs / "sketchrun", "predict", "model.json", "penguins.csv", "--out", "sexes.csv")
    run(programs / "python", "-c", _ESTIMATOR)


def interpreter(name: str) -> str:
    """Its absolute path, since the environment is made from another folder."""
    found = shutil.which(name)
    if found is None:
        raise argparse.ArgumentTypeError(f"no program {name!r} was found")
    return str(Path(found).absolute())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="+", choices=["wheel", "sdist", "git", "oldest", "newest"])
    parser.add_argument("--python", type=interpreter, default=sys.executable)
    arguments = parser.parse_args()
    for way in arguments.ways:
        with TemporaryDirectory() as folder:
            try_install(way, arguments.python, Path(folder))
        print(f"{way}: ok")
