import subprocess
import sys
from pathlib import Path

import pandas as pd
from helpers import start, write, write_config

import sketchrun


def test_a_sweep_prints_its_table_and_paths_and_writes_the_promised_columns(cli):
    code, out, _ = cli("sweep", write_config(alpha=[1, 2], m="alpha * 9", delta=5))
    assert code == 0
    assert "Smallest m at which 95% of trials were δ-optimal" in out
    for name in ("trials.csv", "summary.csv", "figure.png", "figure.pdf", "run.json"):
        assert str(Path("results/small", name)) in out
    promised = "radius trial sketch n d m status seconds alpha method k optimum objective ratio"
    assert {*promised.split(), "error", "gap"} <= set(pd.read_csv("results/small/trials.csv"))


def test_a_dry_run_counts_and_writes_nothing(cli):
    code, out, _ = cli("sweep", "lasso", "--dry-run")
    assert code == 0
    assert "240 points × 100 trials = 24,000 solves" in out
    assert "MB a worker" in out
    assert not list(Path().iterdir())


def test_init_writes_a_config_that_runs_and_overwrites_nothing(cli):
    assert cli("init", "mine").code == 0
    assert cli("sweep", "mine.yaml", "--trials", 1).code == 0
    write("mine.yaml", "edited")
    assert cli("init", "mine").code == 2
    assert Path("mine.yaml").read_bytes() == b"edited"


def test_list_names_every_kind_of_part(cli):
    words = cli("list").out.split()
    assert {"least_squares_long", "mixture", "svm", "srht", "nystrom", "cvxpy"} <= set(words)


def test_version(cli):
    assert cli("--version").out == f"sketchrun {sketchrun.__version__}\n"


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, sketchrun.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "pydantic", "matplotlib"} & set(loaded)


def test_the_shell_completes_bundled_names():
    asked = {"COMP_WORDS": "sketchrun sweep las", "COMP_CWORD": "2"}
    shell = start(env=asked | {"_SKETCHRUN_COMPLETE": "complete_bash"})
    assert shell.communicate()[0].split() == ["lasso"]


def test_an_ascii_locale_will_do(cli):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    write("small.yaml", "title: Größe α\n" + Path(write_config()).read_text("utf-8"))
    run = start("sweep", "small.yaml", "--jobs", 1, env=ascii_only)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == 0
    assert "Größe α" in Path("results/small/run.json").read_text("utf-8")
