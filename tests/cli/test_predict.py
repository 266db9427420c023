"""`solve --save` and `predict`."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import start, write
from numpy.testing import assert_allclose
from sklearn import metrics

import sketchrun
from sketchrun.files.formats import parquet

DROP = ("--set", "data.drop_missing=true")
LOGISTIC = ("--problem", "logistic", "--set", "problem.lambda=0.01")


def sales(n, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"area": rng.normal(90, 20, n), "age": rng.integers(0, 80, n)})
    table["town"] = rng.choice(["Ely", "Bath", "Hull"], n)
    mean = table["area"] / 30 - table["age"] / 50 + (table["town"] == "Bath")
    return table.assign(price=rng.poisson(np.exp(mean / 2)))


OLD, NEW = sales(120, 0), sales(30, 1)


def fit(cli, *flags, table=OLD, target="price"):
    table.to_csv("old.csv", index=False)
    outcome = cli("solve", "old.csv", "--target", target, "--save", "m.json", *flags)
    assert outcome.code == 0, outcome.err
    return outcome


def predicted(cli, *words):
    code, out, err = cli("predict", "m.json", *words)
    assert code == 0, err
    return pd.read_csv(io.StringIO(out)), err


@pytest.fixture
def model(cli):
    fit(cli)
    NEW.to_csv("new.csv", index=False)
    return sketchrun.load("m.json")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_ENTRIES", 1)
    monkeypatch.setattr(parquet, "_LEAST_BATCH", 7)


@pytest.mark.parametrize("problem", ["least_squares", "poisson", "logistic"])
def test_a_model_of_a_csv_agrees_with_statsmodels_on_a_file_in_another_style(cli, problem):
    import statsmodels.formula.api as smf

    old = OLD.assign(price=(OLD["price"] > 2) * 1) if problem == "logistic" else OLD
    fit(cli, "--problem", problem, table=old)
    other = NEW[["town", "age", "area"]].assign(id=range(30))
    other.to_csv("new.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert cli("predict", "m.json", "new.csv", "--out", "p.csv").out == "wrote 30 rows to p.csv\n"
    theirs = {"least_squares": smf.ols, "poisson": smf.poisson, "logistic": smf.logit}[problem]
    expected = theirs("price ~ area + age + town", old).fit(disp=0).predict(NEW)
    found = pd.read_csv("p.csv")["p_1" if problem == "logistic" else "prediction"]
    assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["t.tsv", "t.csv.gz", "t.xlsx", "t.dta", "t.parquet", "f", "f/*"])
def test_every_format_gives_the_rows_in_order(cli, model, name, small_batches):
    new = NEW[NEW.columns[::-1]]
    if name[0] == "f":
        Path("f").mkdir()
        new[:20].to_parquet("f/part.2.parquet")
        NEW[20:].to_parquet("f/part.10.parquet")
    elif name == "t.dta":
        new.to_stata(name, write_index=False)
    elif name in ("t.xlsx", "t.parquet"):
        (new.to_excel if name == "t.xlsx" else new.to_parquet)(name, index=False)
    else:
        new.to_csv(name, sep="\t", index=False)
    table, err = predicted(cli, name)
    assert list(table) == ["prediction"]
    assert_allclose(table["prediction"], model.predict(NEW), rtol=1e-13)
    assert f"R² = {metrics.r2_score(NEW['price'], table):.6g}, on 30 rows" in err


@pytest.mark.parametrize("name", ["t.npy", "t.npz", "t.svm", "images.npz"])
def test_matrices_without_names(cli, name):
    from sklearn.datasets import dump_svmlight_file

    rng = np.random.default_rng(0)
    A, y = rng.random((30, 16)), rng.random(30)
    np.save("t.npy", np.column_stack([y, A]))
    np.savez("t.npz", X=A, price=y)
    np.savez("images.npz", X=A.reshape(30, 4, 4), y=y)
    dump_svmlight_file(A, y, "t.svm")
    flags = {"t.npy": ["--target", 1], "t.npz": ["--target", "price"], "t.svm": []}
    flags = flags.get(name, ["--target", "y", "--set", "data.filters=1", "--set", "data.pool=1"])
    assert cli("solve", name, *flags, "--save", "m.json").code == 0
    model, (table, err) = sketchrun.load("m.json"), predicted(cli, name, *flags[:2])
    assert_allclose(table["prediction"], model.predict(A))
    assert f"R² = {model.score:.6g}, on 30 rows" in err


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ("least_squares", metrics.r2_score),
        (
            "{kind: tweedie, power: 1.5}",
            lambda *v, **w: metrics.d2_tweedie_score(*v, **w, power=1.5),
        ),
        (
            "{kind: quantile, level: 0.7}",
            lambda *v, **w: metrics.d2_pinball_score(*v, **w, alpha=0.7),
        ),
        ("{kind: multinomial, lambda: 0.1}", metrics.accuracy_score),
    ],
    ids=["r2", "tweedie", "quantile", "accuracy"],
)
def test_the_score_of_streamed_weighted_rows_is_scikit_learns(cli, keys, truth, small_batches):
    old, new = (t.assign(w=t["age"] % 3 + 1, price=t["price"].clip(0, 4)) for t in (OLD, NEW))
    fit(cli, "--set", f"problem={keys}", "--set", "data.weights=w", table=old)
    new.assign(price=new["price"].mask(new.index == 3)).to_parquet("new.parquet")
    table, err = predicted(cli, "new.parquet")
    rows = new.assign(prediction=table["prediction"]).drop(3).loc[lambda t: t.index.repeat(t["w"])]
    expected = truth(rows["price"], rows["prediction"])
    number, percent = re.search(r"(-?[\d.]+)(%?)", err).groups()
    shown = expected * (100 if percent else 1)
    assert number == f"{shown:.{len(number.partition('.')[2])}f}"
    assert "on 29 rows of 30" in err


def test_an_offset_is_read_and_scored_as_in_the_fit(cli):
    old = OLD.assign(exposure=np.log(OLD["age"] + 1) / 9)
    out = fit(cli, "--problem", "poisson", "--set", "data.offset=exposure", table=old).out
    table, err = predicted(cli, "old.csv")
    assert_allclose(table["prediction"], sketchrun.load("m.json").predict(old))
    assert err.splitlines()[-1].partition(", on")[0] in out
    old.rename(columns={"exposure": "e"}).to_csv("new.csv", index=False)
    assert "--set data.offset=" in cli("predict", "m.json", "new.csv").err
    assert predicted(cli, "new.csv", "--set", "data.offset=e")[0].equals(table)


def test_several_targets_have_a_column_each(cli):
    score = fit(cli, "--target", "age").out
    table, err = predicted(cli, "old.csv")
    assert list(table) == ["prediction_price", "prediction_age"]
    assert_allclose(table, sketchrun.load("m.json").predict(OLD))
    assert err.splitlines()[-1].partition(", on")[0] in score


def test_a_model_from_python_is_scored_against_the_column_that_is_named(cli):
    OLD.to_csv("old.csv", index=False)
    (result := sketchrun.solve(OLD[["age", "town"]], OLD["price"].to_numpy())).save("m.json")
    assert predicted(cli, "old.csv")[1].count("R²") == 0
    assert f"R² = {result.score:.6g}" in predicted(cli, "old.csv", "--target", "price")[1]
    assert cli("predict", "m.json", "old.csv", "--target", "prize").code == 2


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_a_model_of_an_array_takes_the_columns_that_are_left(cli, name):
    A, old = OLD[["area", "age"]].to_numpy(), OLD.assign(o=OLD["age"] ** 0.5)
    (result := sketchrun.solve(A, OLD["price"].to_numpy(), offset=old["o"].to_numpy())).save(
        "m.json"
    )
    (old.to_csv if name == "t.csv" else old.to_parquet)(name, index=False)
    table, err = predicted(
        cli, name, "--target", 4, "--set", "data.offset=-1", "--set", "data.drop=town"
    )
    assert_allclose(table["prediction"], result.predict(A, old["o"]))
    assert f"R² = {metrics.r2_score(OLD['price'], table):.6g}" in err


@pytest.mark.parametrize("name", ["new.csv", "new.parquet"])
def test_a_gap_or_an_unseen_level_is_refused_or_left_empty(cli, model, name, small_batches):
    new = NEW.copy()
    new.loc[7:13, "area"], new.loc[20, "town"] = np.nan, "Rye"
    (new.to_csv if name == "new.csv" else new.to_parquet)(name, index=False)
    write("p.csv", "prediction\n1\n")
    code, _, err = cli("predict", "m.json", name, "--out", "p.csv")
    assert (code, Path("p.csv").read_text()) == (2, "prediction\n1\n")
    assert re.search(r"row \d+, column '(town|area)'.*--set data.drop_missing=true", err)
    table, err = predicted(cli, name, *DROP)
    lacking = [*range(7, 14), 20]
    assert np.flatnonzero(table["prediction"].isna()).tolist() == lacking
    assert_allclose(table["prediction"].dropna(), model.predict(NEW.drop(lacking)))
    assert "'Rye' in 'town'" in err and "8 of 30 rows got no prediction" in err
    cli("predict", "m.json", name, "--out", "p.parquet", *DROP)
    assert np.allclose(pd.read_parquet("p.parquet"), table, equal_nan=True)
    assert pq.read_table("p.parquet")["prediction"].null_count == 8
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize(
    ("labels", "cells"),
    [
        (["01", "1", "1.0"], ["01", "1", "1.0"]),
        ([-1, 1, 2], ["-1", "1", "2"]),
        (["=1+1", "@a", 'é,"\r;'], ["'=1+1", "'@a", 'é,"\r;']),
    ],
)
def test_labels_come_back_as_they_were_given(cli, labels, cells):
    rows = pd.DataFrame({"a": [5, 0, 0] * 2, "b": [0, 5, 0] * 2, "y": labels * 2})
    rows.to_parquet("t.parquet")
    cli("solve", "t.parquet", "--target", "y", *LOGISTIC, "--save", "m.json")
    _, out, err = cli("predict", "m.json", "t.parquet")
    table = pd.read_csv(io.StringIO(out, newline=""), dtype={"prediction": str})
    assert table.pop("prediction").tolist() == cells * 2
    assert list(table) == [f"p_{label}" for label in labels]
    assert_allclose(table, sketchrun.load("m.json").predict_proba(rows))
    assert "100.0% of the labels are right" in err
    cli("predict", "m.json", "t.parquet", "--out", "p.parquet")
    assert pq.read_table("p.parquet")["prediction"].to_pylist() == labels * 2


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_row_of_gaps_is_kept_and_none_is_added(cli, model, name):
    new = NEW.assign(remark="two\nlines")
    new = new.mask(new.index.to_series().isin([0, 5]), axis=0)
    (new.to_csv if name == "t.csv" else new.to_excel)(name, index=False)
    expected = np.where(new["area"].isna(), np.nan, model.predict(NEW))
    assert_allclose(predicted(cli, name, *DROP)[0]["prediction"], expected)


def test_an_svm_has_no_probabilities(cli):
    fit(cli, "--problem", "svm", table=OLD.assign(price=OLD["price"] > 2))
    assert list(predicted(cli, "old.csv")[0]) == ["prediction"]


def test_a_portfolio_has_nothing_to_predict(cli):
    OLD[["area", "age"]].to_csv("t.csv", index=False)
    assert cli("solve", "t.csv", "--problem", "portfolio", "--save", "m.json").code == 0
    code, _, err = cli("predict", "m.json", "t.csv")
    assert code == 2 and "nothing to predict" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("predict new.csv m.json", "no sketchrun model"),
        ("predict m.json none.csv", "no such file"),
        ("predict m.json new.csv --out new.csv", "would overwrite"),
        ("predict m.json f --out f/a.parquet", "would overwrite"),
        ("predict m.json f/*.parquet --out f/a.parquet", "would overwrite"),
        ("predict m.json new.csv --out p.xlsx", ".csv or .parquet"),
        ("predict m.json new.csv --set problem.lambda=1", "only keys that say how to read"),
        ("predict m.json new.csv --set data.delimitr=;", "did you mean 'delimiter'"),
        ("predict m.json f", "lacks the column 'age'"),
        ("solve old.csv --target prize --save old.csv", "would overwrite"),
        ("solve f --target prize --save f/a.parquet", "would overwrite"),
        ("solve c.yaml --save c.yaml", "would overwrite"),
        ("solve old.csv --target prize --save f", "is a folder"),
        ("solve old.csv --target prize --save old.csv/m.json", "cannot be written"),
        pytest.param("solve old.csv --target prize --save " + "n" * 250, "too long", id="long"),
        ("solve old.csv --target prize --save x.csv --out ./x.csv", "are both"),
    ],
)
def test_bad_requests_are_refused_before_any_work(cli, model, words, cause):
    write("c.yaml", "data: {file: old.csv, target: prize}\nproblem: least_squares")
    Path("f").mkdir()
    NEW.drop(columns="age").to_parquet("f/a.parquet")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    code, out, err = cli(*words.split())
    assert (code, out) == (2, "") and cause in err
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_solve_whose_save_fails_is_still_printed(cli, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    OLD.to_csv("old.csv", index=False)
    monkeypatch.setattr("os.fsync", full)
    code, out, err = cli("solve", "old.csv", "--target", "price", "--save", "m.json")
    assert code == 2 and "town=Ely" in out and "No space left" in err


def test_a_closed_pipe_ends_quietly(model):
    with start("predict", "m.json", "new.csv") as process:
        process.stdout.close()
        assert not re.search("(?i)error|pipe", process.stderr.read())


@pytest.mark.parametrize("flags", [("--target", "4"), ("--target", "-1"), ("--set", "data.drop=4")])
def test_a_file_without_names_goes_by_position_past_its_target(cli, flags):
    fit(cli)
    NEW.to_csv("new.csv", index=False, header=False)
    outcome = cli("predict", "m.json", "new.csv", *flags)
    assert outcome.code == 0, outcome.err
    found = pd.read_csv(io.StringIO(outcome.out))["prediction"]
    assert_allclose(found, sketchrun.load("m.json").predict(NEW))
    assert ("R²" in outcome.err) == (flags[0] == "--target")
