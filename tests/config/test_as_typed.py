"""What a user types in a flag or a config arrives as typed, and no flag undoes another."""

import json

import numpy as np
import pandas as pd
import pytest

from sketchrun.cli.options import Options
from sketchrun.config.loading import load_config
from sketchrun.core.errors import InputError

NAMES = ["010", "1e3", "1.50", "1_000", "+5", "no", "true", "NULL", "2024-01-02", "12:30", ".5"]
ONLY_IN_FLAGS = ["Dose #2", "#id", "a: b", "null", "*x", "&y", "%", "!z", "[mg] dose", "it's", "-"]


def set_by(*assignments, **flags):
    return Options(assignments=assignments, **flags).load("t.csv").resolved()


def written(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    return load_config(tmp_path / "c.yaml").resolved()


@pytest.mark.parametrize("name", NAMES + ONLY_IN_FLAGS)
def test_a_name_in_a_flag(name):
    keys = ["drop", "sheet", "missing", "weights"]
    data = set_by(*(f"data.{key}={name}" for key in keys))["data"]
    assert [data[key] for key in keys] == [name] * 4


@pytest.mark.parametrize("name", NAMES)
def test_a_name_in_a_config(tmp_path, name):
    text = f"x-d: &d\n  sheet: {name} # a comment\ndata: {{<<: *d, drop: [{name}, null]}}\n"
    config = written(tmp_path, text + f"cases:\n  {name}:\nclaim: {name}\nm: 1e3\n")
    assert config["data"] == {"sheet": name, "drop": [name, "null"]}
    assert list(config["cases"]) == [name] and config["claim"] == name and config["m"] == 1000


@pytest.mark.parametrize("line", ["drop: Dose #2", "drop:\n  - Order #", "missing: #N/A"])
def test_a_comment_that_may_be_part_of_a_name_is_refused(tmp_path, line):
    with pytest.raises(InputError, match="for a comment"):
        written(tmp_path, f"data:\n  {line}\n")


def test_lists_quotes_and_titles_in_flags():
    config = set_by("data.drop=[Dose #2, 010]", 'data.sheet="a, b"', "title=Run #2: [1, 2]")
    assert config["data"]["drop"] == ["Dose #2", "010"] and config["data"]["sheet"] == "a, b"
    assert config["title"] == "Run #2: [1, 2]"


def test_null_takes_back_what_a_config_sets():
    overrides = Options(assignments=["data.weights=null"]).overrides()
    assert load_config({"data": {"weights": "w"}}, overrides).resolved()["data"]["weights"] is None


def test_a_repeated_key_adds_to_a_list():
    data = set_by("data.drop=a", "data.drop=[a, b]", "data.drop=3", "data.absorb=g", absorb=["f"])
    assert data["data"]["drop"] == ["a", "b", 3] and data["data"]["absorb"] == ["f", "g"]


def test_a_section_does_not_undo_its_keys():
    problem = set_by("problem.radius=3", "problem=lasso", "problem.radius=3")["problem"]
    assert problem == {"kind": "lasso", "radius": 3}


@pytest.mark.parametrize(
    "flags",
    [
        "--set data.weights=a --set data.weights=b",
        "--set data.target=a",
        "--problem ridge --set problem.kind=lasso",
        "--seed 1 --set seed=2",
        "--problem ridge --problem=lasso",
        "--intercept --no-intercept",
        "--out a.csv --out b.csv",
    ],
)
def test_two_values_for_one_key_are_refused(cli, flags):
    done = cli("solve", "t.csv", "--target", "y", *flags.split())
    assert done.code == 2 and "; give" in done.err


def test_the_columns_that_are_named_are_dropped(cli):
    columns = ["y", "Dose", "Dose #2", *(f"{k:03}" for k in range(1, 11))]
    rows = np.random.default_rng(0).normal(size=(30, len(columns)))
    pd.DataFrame(rows, columns=columns).to_csv("t.csv", index=False)
    words = ["solve", "t.csv", "--target", "y", "--json", "--json", "--set", "data.drop=Dose #2"]
    names = json.loads(cli(*words, "--set", "data.drop=010").out)["coefficients"]
    assert set(columns) - set(names) == {"y", "Dose #2", "010"}
    assert cli(*words, "--set", "data.drop=011").code == 2
