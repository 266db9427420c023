"""Each family of losses on Dask's arrays and frames and on Parquet files, as it is in memory."""

import json

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sketchrun import InputError, solve

CHUNKS = (150, 250)
COLUMNS = list("abcd")
CASES = {
    "l1 logistic": ("flag", {"kind": "logistic", "lambda": 0.03, "l1_ratio": 1}),
    "logistic in a set": ("flag", {"kind": "logistic", "constraint": "nonnegative"}),
    "no penalty": ("flag", {"kind": "logistic"}),
    "l1 multinomial": ("label", {"kind": "multinomial", "lambda": 0.03, "l1_ratio": 1}),
    "poisson": ("count", {"kind": "poisson"}),
    "huber": ("amount", {"kind": "huber", "threshold": 0.5}),
    "quantile": ("amount", {"kind": "quantile", "level": 0.77}),
    "hinge": ("flag", {"kind": "hinge", "lambda": 5}),
}


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), sum(CHUNKS)
    A, time = rng.normal(size=(n, 4)) * [1, 2, 0.5, 1] + 0.3, rng.normal(size=n) / 3
    signal = A @ [1, -0.5, 0, 0.3]
    noisy = signal + rng.logistic(size=n)
    return pd.DataFrame(A, columns=COLUMNS).assign(
        amount=noisy,
        flag=(noisy > 0) * 1,
        label=np.digitize(noisy, [-1, 1]),
        count=rng.poisson(np.exp(signal / 2 + time)),
        time=time,
        w=rng.uniform(0, 2, n),
    )


def as_arrays(values):
    return da.from_array(values.to_numpy(), (CHUNKS, *values.shape[1:]))


def as_frames(values):
    return dd.from_pandas(values, npartitions=2)


def fitted(form, table, target, problem, columns=COLUMNS):
    beside = {"weights": form(table.w), "offset": form(table.time)} if target == "count" else {}
    return solve(
        form(table[columns]), form(table[target]), problem, intercept=True, rng=0, **beside
    )


def in_memory(table, target, problem):
    return fitted(lambda values: values, table, target, problem)


@pytest.fixture
def from_parquet(cli, tmp_path):
    def run(table, target, problem, columns=COLUMNS):
        beside = {"weights": "w", "offset": "time"} if target == "count" else {}
        table = table[[*columns, target, *beside.values()]]
        (tmp_path / "parts").mkdir(exist_ok=True)
        table[: CHUNKS[0]].to_parquet(tmp_path / "parts/1.parquet", index=False)
        table[CHUNKS[0] :].to_parquet(tmp_path / "parts/2.parquet", index=False)
        settings = [f"problem.{key}={value}" for key, value in problem.items() if key != "kind"]
        settings += [f"data.{key}={value}" for key, value in beside.items()]
        flags = [word for setting in settings for word in ("--set", setting)]
        return cli(
            "solve", "parts", "--target", target, "--problem", problem["kind"], "--json", *flags
        )

    return run


def assert_same(found, expected):
    assert found["status"] == expected.status == "optimal"
    assert_allclose(found["coefficients"], expected.coefficients, rtol=0, atol=1e-7)
    assert_allclose(found["intercept"], expected.intercept, rtol=0, atol=1e-7)
    assert found["objective"] == pytest.approx(expected.objective, rel=1e-9)
    assert found["score"] == pytest.approx(expected.score, abs=1e-7)


@pytest.mark.parametrize("form", [as_arrays, as_frames])
@pytest.mark.parametrize("case", CASES)
def test_dask_gives_the_fit_in_memory_and_lazy_predictions(table, case, form):
    found, expected = fitted(form, table, *CASES[case]), in_memory(table, *CASES[case])
    assert_same(vars(found), expected)
    offsets = (form(table.time), table.time) if case == "poisson" else (None, None)
    for method in ["predict"] + ["predict_proba"] * (found.link in ("logit", "softmax")):
        lazy = getattr(found, method)(form(table[COLUMNS]), offsets[0])
        assert isinstance(lazy, da.Array)
        assert_allclose(lazy.compute(), getattr(expected, method)(table, offsets[1]), atol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_parquet_files_give_the_fit_in_memory(table, case, from_parquet):
    code, out, err = from_parquet(table, *CASES[case])
    assert code == 0, err
    found = json.loads(out)
    found["coefficients"] = [found["coefficients"][name] for name in COLUMNS]
    assert_same(found, in_memory(table, *CASES[case]))


@pytest.mark.parametrize(
    ("target", "kind", "value", "words"),
    [
        ("flag", "logistic", 1, "the classes are separable by {}, "),
        ("label", "multinomial", 2, "the classes are separable by {}, "),
        ("count", "poisson", 0, "{} singles out rows"),
    ],
    ids=["logistic", "multinomial", "poisson"],
)
def test_no_optimum_names_the_column(table, target, kind, value, words, from_parquet):
    table = table.assign(e=1.0 * ((table[target] == value) & (table.index > 300)))
    posed, words = (table, target, {"kind": kind}, [*COLUMNS, "e"]), f"no optimum: {words}"
    for form, name in ((as_arrays, "'x5'"), (as_frames, "'e'")):
        with pytest.raises(InputError, match=words.format(name)):
            fitted(form, *posed)
    code, _, err = from_parquet(*posed)
    assert code == 2
    assert words.format("'e'") in " ".join(err.split())


def test_a_target_outside_the_domain_is_refused_with_its_row(table, from_parquet):
    table = table.assign(count=table["count"].mask(table.index.isin([200, 399]), -2))
    words = "-2 is outside the domain of poisson, and so are 1 more"
    for form in (as_arrays, as_frames):
        with pytest.raises(InputError, match=f"y, row 201.*: {words}"):
            fitted(form, table, *CASES["poisson"])
    code, _, err = from_parquet(table, *CASES["poisson"])
    assert code == 2
    assert f"2.parquet, row 51, column 'count': {words}" in " ".join(err.split())


@pytest.mark.parametrize("problem", [{"kind": "cvar", "share": 0.2}, {"kind": "linf"}], ids=str)
def test_a_loss_that_is_no_sum_over_the_rows_is_refused(table, problem, from_parquet):
    words = f"{problem['kind']} cannot run on distributed or streamed data"
    for form in (as_arrays, as_frames):
        with pytest.raises(InputError, match=f"{words}.*l1 or quantile"):
            fitted(form, table, "amount", problem)
    assert words in " ".join(from_parquet(table, "amount", problem).err.split())
