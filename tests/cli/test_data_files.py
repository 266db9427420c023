"""A data file in place of a config."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import write

MASS = ("penguins.csv", "--target", "body_mass_g")


@pytest.fixture
def penguins(cli):
    assert "CC0" in cli("example").err
    return pd.read_csv("penguins.csv")


def fitted(cli, *words):
    code, out, err = cli("solve", *words, "--json")
    assert code == 0, err
    return json.loads(out)


def design(frame, target):
    columns = pd.get_dummies(frame.drop(columns=target), prefix_sep="=", drop_first=True)
    return columns.astype(float).assign(const=1.0)


@pytest.mark.parametrize("name", ["penguins", "grunfeld"])
def test_real_tables_agree_with_statsmodels(cli, penguins, name):
    grunfeld = sm.datasets.grunfeld.load_pandas().data
    frame, target = (penguins, "body_mass_g") if name == "penguins" else (grunfeld, "invest")
    found = fitted(cli, write("t.data", frame.to_csv(index=False)), "--target", target)
    truth = sm.OLS(frame[target], design(frame, target)).fit(method="qr")
    seen = found["coefficients"] | {"const": found["intercept"]}
    assert seen == pytest.approx(truth.params.to_dict(), rel=1e-9)
    assert found["score"] == pytest.approx(truth.rsquared, rel=1e-9)


def test_several_targets_with_weights(cli, penguins):
    targets = ["bill_length_mm", "bill_depth_mm"]
    flags = [word for target in targets for word in ("--target", target)]
    found = fitted(cli, "penguins.csv", *flags, "--set", "data.weights=body_mass_g")
    A = design(penguins, [*targets, "body_mass_g"])
    truth = [sm.WLS(penguins[target], A, penguins.body_mass_g).fit().params for target in targets]
    assert found["targets"] == targets
    assert found["coefficients"]["sex=male"] == pytest.approx([t["sex=male"] for t in truth])


def test_what_solve_prints(cli, penguins):
    _, out, err = cli("solve", *MASS)
    assert re.search(r"(?m)^sex=male +378\.977$", out) and "R² = 0.8768" in out
    assert re.search(r"(?m)^route +\w", out) and "took row 1 as the header" in err
    assert "the coefficients may be off" in cli("solve", *MASS, "--m", 60).out
    plain = fitted(cli, *MASS, "--no-intercept")
    assert plain["intercept"] is None and "sex=female" in plain["coefficients"]


def test_another_problem(cli, penguins):
    found = fitted(cli, *MASS, "--problem", "lasso", "--set", "problem.radius=30")
    assert np.abs(list(found["coefficients"].values())).sum() == pytest.approx(30)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ([], "--target year. The columns are 'species', 'island'"),
        (["--target", "sex"], "--problem logistic"),
        (["--target", "species"], "--problem multinomial"),
        (["--target", "sex", "--problem", "lasso"], "--set problem.radius="),
    ],
)
def test_refusals_name_a_flag(cli, penguins, flags, advice):
    code, _, err = cli("solve", "penguins.csv", *flags)
    assert code == 2 and advice in err


def test_advice_works_as_it_is_worded(cli):
    rows = "".join(f"{i},{i % 3},{i * i % 7},{2 * i}\n" for i in range(9))
    write("t.csv", f"a,my b,c,y\n{rows}1,n.d.,2,2\n1,1,?!,2\n,1,1,1\n")
    code, _, err = cli("solve", "t.csv", "--target", "y")
    assert code == 2 and "'my b'" in err and "'c'" in err
    settings = [found[0] for found in re.finditer(r"--set ('[^']*'|[^\s;,]+)", err)]
    flags = shlex.split(" ".join(settings[:2]))
    assert fitted(cli, "t.csv", "--target", "y", *flags)["coefficients"]["a"] == pytest.approx(2)
    config = write("t.conf", "data: {file: t.csv, target: y}\nproblem: least_squares\n")
    assert "`missing: " in cli("solve", config).err


def test_a_sweep_chooses_its_sizes_and_records_them(cli, penguins):
    assert cli("sweep", *MASS, "--trials", 2, "--dry-run").out.count("countsketch") == 8
    assert cli("sweep", *MASS, "--trials", 2).code == 0
    sizes = pd.read_csv("results/penguins/summary.csv").m
    assert (sizes.min(), sizes.max()) == (20, 330)
    run = json.loads(Path("results/penguins/run.json").read_text("utf-8"))
    command = shlex.split(run["command"])
    assert "countsketch" in cli(*command[1:], "--dry-run").out


def test_a_sweep_of_the_newton_sketch_shows_what_its_size_buys(cli, penguins):
    assert cli("sweep", *MASS, "--problem", "gamma", "--trials", 3).code == 0
    errors = pd.read_csv("results/penguins/trials.csv").groupby("m")["error"].median()
    assert errors.index.min() > 10 and errors.iloc[0] > 10 * errors.iloc[-1] > 1e-12


def test_a_forecast_of_a_file(cli, penguins):
    code, out, err = cli("forecast", *MASS, "--delta", 0.05, "--json")
    assert code == 0 and json.loads(out), err
    assert "--target year" in cli("forecast", "penguins.csv").err


def test_a_small_solve_imports_nothing_heavy(cli, penguins):
    rows = "".join(f'{i},"1,{i}00.5",NA,2024-01-1{i},{"uv"[i % 2]},{i * i}\n' for i in range(9))
    write("odd.csv", f"T\n\nid,a,b,day,k,y\n{rows.replace('NA', '7', 8)}Total,,,,,204\nA note\n")
    script = f"""
import sys
from sketchrun.cli.app import app
for words in ({MASS}, ("odd.csv", "--target", "y", "--set", "data.drop_missing=true")):
    assert not app(["solve", *words], standalone_mode=False)
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"pandas", "rich.console", "matplotlib", "joblib", "sklearn"}
    assert not loaded & {"sketchrun.metrics", "sketchrun.runner"}


@pytest.mark.parametrize("command", [["solve"], ["forecast"], ["sweep", "--trials", "1"]])
def test_no_command_lets_a_header_steer_the_terminal(cli, command):
    rows = np.random.default_rng(0).normal(size=(40, 2))
    text = "a\x1b[2Jb,y\n" + "".join(f"{a},{y}\n" for a, y in rows)
    code, out, err = cli(*command, write("t.csv", text), "--target", "y")
    assert code == 0 and "as the header: a [2Jb, y" in err and "\x1b" not in out + err
