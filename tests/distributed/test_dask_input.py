"""Dask's arrays and frames give the answers of the same rows in memory."""

from dataclasses import replace

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import sketchrun
from sketchrun import InputError, solve
from sketchrun.intake.memory import from_python
from sketchrun.linalg.factor import compress
from sketchrun.objective.losses.smooth import Logistic
from sketchrun.sketches import SKETCHES
from sketchrun.sketches.distributed import distributed_products
from sketchrun.solvers.smooth.warm_start import warm_start

UNEVEN = (1, 0, 799, 700)
PROBLEMS = [
    "least_squares",
    "nonnegative",
    "simplex",
    {"kind": "lasso", "radius": 2},
    {"kind": "box", "lower": -1, "upper": 0.7},
    {"kind": "group_lasso", "radius": 2, "group_size": 2},
    {"kind": "nuclear", "radius": 2, "matrix_rows": 2},
    sketchrun.L2Ball(radius=1),
    {"kind": "penalized_lasso", "lambda": 0.1},
    {"kind": "elastic_net", "lambda": 0.1},
    {"kind": "square", "lambda": 0.1},
    {"kind": "logistic", "lambda": 1e-3},
    {"kind": "multinomial", "lambda": 1e-2},
    {"kind": "squared_hinge", "lambda": 1e-2},
    {"kind": "relu", "lambda": 1e-1},
]


def chunked(values, chunks=UNEVEN):
    return da.from_array(values, (chunks, *values.shape[1:]))


def assert_same(found, expected, tolerance=1e-7):
    assert (found.status, found.names) == ("optimal", expected.names)
    assert (found.classes, found.targets) == (expected.classes, expected.targets)
    assert_allclose(found.coefficients, expected.coefficients, tolerance, tolerance)
    assert found.intercept == pytest.approx(expected.intercept, abs=tolerance)
    assert found.objective == pytest.approx(expected.objective, 1e-9)
    assert found.score == pytest.approx(expected.score, abs=1e-8)


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
@pytest.mark.parametrize("prepared", [False, True])
def test_every_summable_problem(rows, problem, prepared):
    A, y, weights = rows
    if isinstance(problem, dict) and problem["kind"] in ("logistic", "squared_hinge", "relu"):
        y = np.where(y > 0, 7, 3)
    elif isinstance(problem, dict) and problem["kind"] == "multinomial":
        y = np.digitize(y, [0, 4])
    options = {"intercept": prepared, "standardize": prepared and problem != "simplex"}
    found = solve(chunked(A), chunked(y), problem, weights=weights if prepared else None, **options)
    assert_same(found, solve(A, y, problem, weights=weights if prepared else None, **options))


def test_a_portfolio_has_no_target(rows):
    problem = {"kind": "portfolio", "min_return": 0.3, "max_weight": 0.4}
    assert_same(solve(chunked(rows[0]), None, problem), solve(rows[0], None, problem))


@pytest.mark.parametrize(
    "problem", ["portfolio", {"kind": "ridge", "lambda": 0.1, "constraint": "portfolio"}], ids=str
)
def test_a_portfolio_tracks_a_target(rows, problem):
    A, y = rows[0] - rows[0].mean(axis=0), rows[1]
    assert_same(solve(chunked(A), chunked(y), problem), solve(A, y, problem))
    assert "target's values look like" in str(solve(chunked(A), y + 1e6, problem).notes)


def unknown(values, chunks):
    return chunked(values, chunks)[chunked(np.ones(len(values), bool), chunks)]


@pytest.mark.parametrize(
    "split",
    [
        lambda A, y: (da.from_array(A, (400, 4)), da.from_array(y, 333)),
        lambda A, y: (unknown(A, UNEVEN), unknown(y, UNEVEN)),
        lambda A, y: (unknown(A, UNEVEN), unknown(y, (500, 500, 500, 0))),
        lambda A, y: (unknown(A, UNEVEN), y.tolist()),
        lambda A, y: (chunked(A).map_blocks(sparse.csr_array), chunked(y[:, None])),
    ],
)
def test_any_chunks(rows, split):
    A, y, _ = rows
    expected = np.linalg.lstsq(A, y)[0]
    assert_allclose(solve(*split(A, y)).coefficients.ravel(), expected, 1e-11)


@pytest.mark.parametrize("kind", [np.float32, np.int8, bool])
def test_other_types_are_solved_in_double_precision(rows, kind):
    A, y = rows[0].round().astype(kind), rows[1].astype(np.float32)
    expected = np.linalg.lstsq(A.astype(float), y.astype(float))[0]
    assert_allclose(solve(chunked(A), chunked(y)).coefficients, expected, 1e-11)


@pytest.mark.parametrize("problem", ["least_squares", "nonnegative", PROBLEMS[-4]], ids=str)
def test_time_stamps_and_dependent_columns(rows, problem):
    A, y, _ = rows
    A = np.column_stack([A, 1.7e9 + 1e3 * np.arange(len(y)), A[:, 0], np.full(len(y), 0.1)])
    y = y > 0 if isinstance(problem, dict) else y
    found, expected = (solve(B, y, problem, intercept=True) for B in (chunked(A), A))
    assert found.status == "optimal"
    assert_allclose(found.decision_function(A), expected.decision_function(A), atol=1e-6)


def test_more_columns_than_rows(rows):
    A, y = rows[0][:4], rows[1][:4]
    assert_allclose(solve(chunked(A, 3), y).coefficients, np.linalg.lstsq(A, y)[0], 1e-9)


@pytest.mark.parametrize("problem", ["least_squares", PROBLEMS[9], PROBLEMS[10]], ids=str)
def test_several_targets(rows, problem):
    A, Y = rows[0], np.column_stack(rows[1:])
    found = solve(chunked(A), da.from_array(Y, (600, 1)), problem, intercept=True)
    assert_same(found, solve(A, Y, problem, intercept=True))
    assert_allclose(found.predict(da.from_array(A, (600, 4))).compute(), found.predict(A))


@pytest.mark.parametrize(("target", "problem"), [("y", "least_squares"), ("kind", PROBLEMS[-3])])
def test_a_frame_with_text(frame, target, problem):
    lazy, options = dd.from_pandas(frame, 4), {"intercept": True, "weights": "w"}
    lazy, local = (
        lazy.map_partitions(lambda part: part[part.index >= 400]),
        frame[400:],
    )  # the first partition is empty
    found, expected = (
        solve(table.drop(columns=["y", "kind"]), table[target], problem, **options)
        for table in (lazy, local)
    )
    assert_same(found, expected)
    assert found.notes == expected.notes
    predicted = found.predict(lazy)
    assert isinstance(predicted, da.Array)
    assert list(predicted.compute()) == pytest.approx(list(found.predict(local)))


@pytest.mark.parametrize(
    "name", ["countsketch", "sparse_sign", "gaussian", "rademacher", "uniform"]
)
def test_a_seed_gives_one_sketch_however_the_rows_are_split(rows, name):
    A, y, _ = rows
    first, second, other = (
        solve(chunked(A, chunks), y, PROBLEMS[9], m=900, sketch=name, rng=seed)
        for chunks, seed in ((UNEVEN, 0), (377, 0), (377, 1))
    )
    assert_allclose(first.coefficients, second.coefficients, 1e-9, 1e-12)
    assert np.abs(first.coefficients - other.coefficients).max() > 1e-3
    assert 1 < first.objective / solve(A, y, PROBLEMS[9]).objective < 1.05
    identity = from_python(da.eye(300, 128), None, "none").matrix
    (S,) = distributed_products(SKETCHES[name]().operator_for(identity, 4000, 0), [identity])
    assert np.abs(S.T @ S - np.eye(300)).mean() < 0.02


class Alternating(sketchrun.Sketch):
    def matrix(self, m, n, rng):
        return sparse.csc_array((rng.choice([-1.0, 1], n), (np.arange(n) % m, np.arange(n))))


@pytest.mark.parametrize(
    "sketch", ["hadamard", "srht", "fourier", "sphere", Alternating()], ids=str
)
def test_other_sketches_are_the_ones_that_the_seed_gives_in_memory(rows, sketch):
    A, y, _ = rows
    in_memory = solve(A, y, m=90, sketch=sketch, rng=0)
    in_chunks = solve(chunked(A, UNEVEN), y, m=90, sketch=sketch, rng=0)
    assert_allclose(in_chunks.coefficients, in_memory.coefficients, 1e-9, 1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "full"},
        {"method": "preconditioned"},
        {"method": "iterative_hessian", "m": 2000},
        {"method": "newton_sketch", "problem": PROBLEMS[10]},
        {"method": "one_shot", "delta": 0.05},
        {"delta": 0.05},
    ],
    ids=str,
)
def test_methods(rows, options):
    A, y, _ = rows
    found = solve(chunked(A), chunked(y), intercept=True, rng=0, **options)
    least = solve(A, y, options.get("problem", "least_squares"), intercept=True).objective
    is_inexact = options.get("method") in ("iterative_hessian", "one_shot")
    assert found.status == ("approximate" if is_inexact else "optimal")
    assert found.objective <= least * (1 + options.get("delta", 1e-6)) ** 2


def test_least_squares_reads_each_block_a_few_times(rows):
    reads = []
    table = chunked(np.column_stack(rows[:2]), 500).map_blocks(
        lambda block: reads.append(1) or block, meta=np.empty((0, 0))
    )
    solve(table[:, :-1], table[:, -1], intercept=True)
    assert len(reads) <= 4 * 3 + 3  # four passes, and the first rows


def test_a_loss_starts_from_fits_to_some_blocks_unless_the_rows_are_sorted():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(8000, 2))
    y, loss = A @ [2, -1] + rng.logistic(size=8000) > 0, Logistic(**{"lambda": 1e-6})
    best, starts = solve(A, y, loss, intercept=True), []
    for order in (slice(None), np.argsort(y)):
        lazy = chunked(A[order], 1000)
        data = replace(from_python(lazy, y[order], "label"), intercept=True)
        starts.append(warm_start(loss.program(data)))
        assert_same(solve(lazy, y[order], loss, intercept=True), best)
    assert_allclose(starts[0].x[:2, 0], best.coefficients, 0.1)
    assert starts[1] is None


@pytest.mark.filterwarnings("ignore:the rows of high leverage")
@pytest.mark.parametrize("problem", ["least_squares", PROBLEMS[3]], ids=str)
def test_the_forecast(rows, problem):
    A, y, weights = rows
    options = {"m": [40, 200], "intercept": True, "weights": weights, "rng": 0}
    found, expected = (sketchrun.forecast(B, y, problem, **options) for B in (chunked(A), A))
    assert_allclose(found, expected, 1e-6)


@pytest.mark.filterwarnings("ignore:.*leverage")
def test_the_forecast_of_a_short_matrix(rows):
    A, y = rows[0][:10], rows[1][:10]
    found = sketchrun.forecast(chunked(A, 3), y.astype(object), m=13)
    assert found["ratio"][0] == pytest.approx(1 + 6 / (13 - 6 - 1))


def test_the_tree_of_factorisations(rows):
    A, y, _ = rows
    data = from_python(chunked(A, 100), y, "number")
    R, z = compress(data.matrix, data.y)
    assert_allclose(np.linalg.norm(R @ np.ones(6) - z), np.linalg.norm(A.sum(axis=1) - y))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"problem": "svm"}, "the problem svm"),
        ({"problem": {"kind": "linf", "lambda": 1}}, "the problem linf"),
        ({"problem": PROBLEMS[10] | {"kernel": "gaussian"}}, "the kernel form of square"),
        ({"problem": PROBLEMS[10], "m": 3, "method": "adaptive"}, "the method adaptive"),
        ({"method": "blendenpik", "m": 50}, "the method blendenpik"),
        ({"sketch": "leverage", "m": 50}, "the sketch leverage"),
        ({"solver": "cvxpy"}, "the solver cvxpy"),
    ],
)
def test_what_would_gather_is_refused_by_name(rows, options, name):
    with pytest.raises(InputError, match=f"{name} cannot run on distributed"):
        solve(chunked(rows[0]), rows[1] > 0, **options)


def test_the_matrix_and_y_refuse_to_be_gathered(rows):
    data = from_python(chunked(rows[0]), rows[1], "number")
    for gather in (data.matrix.toarray, data.centred.explicit, lambda: np.asarray(data.y)):
        with pytest.raises(InputError, match="never gathered"):
            gather()


def test_bad_values_are_placed(rows, frame):
    A, y, weights = (values.copy() for values in rows)
    A[1234, 2], A[1400, 0], weights[900] = np.nan, np.nan, -1
    lazy = dd.from_pandas(frame, 3)
    for arguments, message in [
        ((unknown(A, UNEVEN), y), "A, row 1235, column 'x3': the value is missing.*'x1'"),
        (
            (chunked(rows[0]), chunked(np.nan_to_num(A[:, 0], nan=np.inf))),
            "y, row 1401: inf is not finite",
        ),
        ((chunked(rows[0]), unknown(y[1:], 375)), "y: has 1,499 values, but A has 1,500 rows"),
        ((lazy[["a"]], lazy["kind"]), "y, column 'kind': holds words"),
        ((lazy[["a"]].astype("M8[s]"), y), "column 'a': holds dates"),
        ((lazy[["a"]], lazy["y"], PROBLEMS[-4]), "not class labels"),
        ((lazy[["a"]], np.ones(1500), PROBLEMS[-4]), "one class only"),
        ((lazy[lazy.a > 99][["a"]], lazy[lazy.a > 99].y), "A: holds no data"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(*arguments)
    with pytest.raises(InputError, match="weights, row 901: the weight -1 is negative"):
        solve(chunked(rows[0]), y, weights=chunked(weights, 200))
