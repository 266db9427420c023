import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write, write_config

CONFIG = """\
data: {file: houses.csv, target: price, intercept: true, standardize: true}
problem: {kind: least_squares}
"""


@pytest.fixture
def houses(cli):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(5, 1, (4000, 3)) * [1, 100, 1e-3], columns=["a", "=b", "c"])
    table["price"] = table @ [2, 0.03, -1000] + 7 + rng.normal(0, 0.1, 4000)
    write("project/houses.csv", table.to_csv(index=False))
    return write("project/houses.yaml", CONFIG)


def test_coefficients_are_written_under_their_names_in_their_own_units(cli, houses):
    code, out, _ = cli(
        "solve", houses, "--delta", 0.02, "--set", "sketch=countsketch", "--out", "x.csv"
    )
    written = pd.read_csv("x.csv")
    assert code == 0
    assert "an estimate, not a bound" in out
    assert list(written["name"]) == ["a", "'=b", "c", "(intercept)"]
    np.testing.assert_allclose(written["coefficient"], [2, 0.03, -1000, 7], rtol=0.05)
    cli("solve", houses, "--delta", 0.02, "--set", "sketch=countsketch", "--out", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), written["coefficient"])


def test_json_reports_the_objective_of_its_coefficients(cli, houses):
    found = json.loads(cli("solve", houses, "--m", 50, "--json").out)
    table = pd.read_csv("project/houses.csv")
    residuals = table.pop("price") - table @ pd.Series(found["coefficients"]) - found["intercept"]
    assert found["m"] == 50
    assert found["objective"] == pytest.approx(residuals @ residuals)
    assert {"load", "sketch", "solve"} <= set(found["seconds"])


def test_where_sketching_cannot_pay_it_says_so(cli, houses):
    _, out, err = cli("solve", houses, "--delta", 1e-6)
    assert "solved exactly" in out
    assert "would not pay" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--m", 9, "--delta", 0.1], "not both"),
        (["--delta", -1], "greater than 0"),
        (["--out", "project/houses.csv"], "would overwrite the data"),
        (["--out", "x.txt"], ".csv or .npy"),
        (["--set", "data.target=prize"], "did you mean 'price'"),
        (["--set", "problem={kind: lasso, radius: [1, 2]}"], "--set problem.radius=1"),
    ],
)
def test_bad_requests_are_refused(cli, houses, flags, cause):
    before = Path("project/houses.csv").read_bytes()
    code, _, err = cli("solve", houses, *flags)
    assert code == 2
    assert cause in err
    assert Path("project/houses.csv").read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges there")
def test_an_output_that_is_a_link_stays_one(cli, houses):
    assert cli("sweep", write_config(), "--out", "run").code == 0
    for words, name in ((["solve", houses], "x.csv"), (["report", "run"], "x.html")):
        write(f"kept/{name}", "")
        Path(name).symlink_to(f"kept/{name}")
        assert cli(*words, "--out", name).code == 0
        assert Path(name).is_symlink() and Path("kept", name).read_bytes()
