"""Every command and flag, and the files that the release wrote."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

HERE = Path(__file__).parent
SMALL, PLUGIN = HERE / "small.yaml", HERE / "plugin.py"
JSON_KEYS = {"coefficients", "intercept", "classes", "objective", "m", "accuracy", "accuracy_kind"}
JSON_KEYS |= {"status", "seconds", "notes", "exact"}
EXPERIMENTS = """
    breast_cancer cifar10 compressed_sensing constraints denoising diabetes digits_recovery
    digits_tables digits_time dual_iterations dual_projection embeddings group_lasso
    iterative_hessian kernel lasso least_squares least_squares_long lemma1 low_rank matrix_sensing
    mnist_recovery mnist_tables mnist_time naive_solution nonsmooth portfolio privacy replacement
    risk sketches subspace svm theorem1 widths
"""


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "format_1", tmp_path / "old")


def stored(folder):
    with closing(sqlite3.connect(folder / "trials.sqlite")) as store:
        return set(store.execute("SELECT point, trial, status, row FROM trials"))


def assert_as_released(folder, *names):
    for name in names:
        now, then = pd.read_csv(folder / name), pd.read_csv(HERE / "format_1" / name)
        then = then.drop(columns=["seconds", "gap"], errors="ignore")
        assert_frame_equal(now[then.columns], then, rtol=1e-7)


def test_plot_and_report_open_a_released_folder(command, folder):
    assert "figure.png" in command("plot", folder).out
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert_as_released(folder, "summary.csv", "trials.csv")
    command("report", folder, "--out", "page.html")
    assert "Written by release 1.0.0" in Path("page.html").read_text("utf-8")
    assert stored(folder) == stored(HERE / "format_1")


def test_a_sweep_into_a_released_folder_gives_its_numbers_and_keeps_its_trials(command, folder):
    done = command("sweep", SMALL, "--out", folder, "--jobs", 1)
    assert " of 24 " in done.err.partition("reused")[2]
    assert_as_released(folder, "summary.csv", "trials.csv")
    assert stored(folder) >= stored(HERE / "format_1")
    now, then = (json.loads((f / "run.json").read_bytes()) for f in (folder, HERE / "format_1"))
    assert set(now) >= set(then)
    assert (now["config"], now["statuses"]) == (then["config"], then["statuses"])


def test_the_flags_of_sweep(command, pinned):
    flags = "--trials", 2, "--seed", 5, "--solver", "apg", "--jobs", 1, "--plugin", PLUGIN
    flags += "--set", "sketch=laplace", "--set", "m=20", "--fresh", "--fail-fast"
    assert "2 points × 2 trials = 4 solves" in command("sweep", SMALL, *flags, "--dry-run").out
    assert not Path("results").exists()
    command("sweep", SMALL, *flags)
    pinned({"ratio": pd.read_csv("results/small/trials.csv")["ratio"]})


@pytest.mark.parametrize("name", ["sweep", "check"])
def test_a_scheduler_is_an_option(command, name):
    command(name, SMALL, "--scheduler", "tcp://127.0.0.1:1", "--dry-run", "--out", "there")


def test_check_accepts_a_released_baseline(command):
    check = "check", SMALL, "--jobs", 1
    old = "--baseline", HERE / "baseline.csv"
    assert "small: ok: 8 points by the tight test" in command(*check, *old, "--fresh").out
    assert "statistical test" in command(*check, *old, "--seed", 1, "--trials", 4).out
    assert "FAILED" in command(*check, *old, "--set", "data.n=61", "--fail-fast", code=1).out
    command(*check, "--update", "--solver", "auto", "--plugin", PLUGIN)
    new = pd.read_csv("results/baselines/small.csv")
    assert_frame_equal(new, pd.read_csv(HERE / "baseline.csv"), rtol=1e-7)


def test_solve(command, data, pinned):
    pd.DataFrame(data[0], columns=list("abcdef")).assign(y=data[1]).to_csv("t.csv", index=False)
    config = "data: {file: t.csv, target: y, intercept: true}\nproblem: least_squares\nm: 5 * d"
    Path("t.yaml").write_text(config, encoding="ascii")

    def solved(*flags):
        return json.loads(command("solve", "t.yaml", "--json", *flags).out)

    flags = "--m", 50, "--seed", 2, "--solver", "apg", "--set", "problem=cube", "--plugin", PLUGIN
    own, given = solved("--out", "x.csv"), solved(*flags, "--out", "x.npy")
    assert set(own) >= JSON_KEYS
    assert (own["m"], own["exact"], own["status"], own["classes"]) == (30, False, "approximate", [])
    assert list(own["coefficients"]) == list("abcdef")
    table = pd.read_csv("x.csv", index_col="name")["coefficient"].to_dict()
    assert table == pytest.approx(own["coefficients"] | {"(intercept)": own["intercept"]})
    assert np.load("x.npy").tolist() == [*given["coefficients"].values(), given["intercept"]]
    pinned({"own": list(table.values()), "given": np.load("x.npy"), "f": given["objective"]})
    assert solved("--delta", 0.1)["accuracy"] <= 0.1
    assert solved("--set", "m=null", "--set", "delta=0.2")["accuracy"] <= 0.2
    lines = command("solve", "t.yaml").out.splitlines()
    starts = {line.split()[0] for line in lines if line.strip()}
    assert starts >= {"objective", "m", "accuracy", "status", "seconds"}


def test_list_init_and_schema(command):
    listed = command("list", "--plugin", PLUGIN).out.split()
    assert set(listed) >= {*EXPERIMENTS.split(), "laplace", "cube", "pseudo_huber", "active_set"}
    assert "laplace" in json.dumps(json.loads(command("schema", "--plugin", PLUGIN).out)["$defs"])
    for name in ("mine", "diabetes"):
        command("init", name)
        command("sweep", f"{name}.yaml", "--dry-run")
    command("init", "mine", code=2)


def test_help_version_and_bad_input(command):
    assert "--install-completion" in command("-h").out == command("--help").out
    assert command("--version").out.startswith("sketchrun 1.")
    assert command("sweep", SMALL, "--set", "sketch=gausian", code=2).err.startswith("error: ")
