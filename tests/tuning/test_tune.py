"""What `tune` promises: its grids, folds and choice, its honesty, and what it costs."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import peak_bytes
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoCV, LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import PredefinedSplit

import sketchrun
from sketchrun import InputError, tune
from sketchrun.data.dataset import Dataset
from sketchrun.solvers.squares import quadratic_path, signed_set
from sketchrun.tuning import Folds, one_by_one

RNG = np.random.default_rng(0)
A = RNG.normal(size=(200, 12)) @ (np.eye(12) + 0.4 * np.eye(12, k=1)) + 1
Y = A[:, :3] @ [2, -1, 0.5] + 2 * RNG.normal(size=200)
FOLDS = np.arange(200) % 4


@pytest.mark.parametrize("rows", [200, 40])
def test_the_lasso_is_scikit_learns(rows):
    B = A if rows > 40 else np.hstack([A, np.random.default_rng(1).normal(size=(200, 500))])
    B, y, folds, eps = B[:rows], Y[:rows], FOLDS[:rows], 1e-3 if rows > 40 else 1e-2
    ours = tune(B, y, values=12, folds=folds, intercept=True)
    alphas = np.abs((y - y.mean()) @ B).max() / rows * np.geomspace(1, eps, 12)
    theirs = LassoCV(alphas=alphas, cv=PredefinedSplit(folds), tol=1e-13, max_iter=10**6).fit(B, y)
    assert_allclose(ours.table["value"], alphas)
    assert_allclose(ours.table["loss"], theirs.mse_path_.mean(axis=1), rtol=1e-7)
    assert_allclose(ours.best.predict(B), theirs.predict(B), atol=1e-7)
    table, best = ours.table, ours.table.loc[ours.table["loss"].idxmin()]
    near = table[table["loss"] <= best["loss"] + best["loss_stderr"]]
    assert ours.value_within_one_stderr == near["value"].max() > ours.best_value
    assert_allclose(ours.within_one_stderr.coefficients, ours.coefficients[:, near.index[0]])


def test_the_deviance_is_twice_scikit_learns_log_loss():
    ours = tune(
        A,
        Y > 1,
        {"kind": "logistic", "reduction": "sum"},
        values=[1, 100],
        folds=FOLDS,
        intercept=True,
    )
    for value, loss in zip([1, 100], ours.table["loss"], strict=True):
        model = LogisticRegression(C=1 / value, solver="newton-cholesky", tol=1e-13)
        scored = [
            log_loss(Y[out] > 1, model.fit(A[~out], Y[~out] > 1).predict_proba(A[out]))
            for out in np.c_[:4] == FOLDS
        ]
        assert loss == pytest.approx(2 * np.mean(scored), rel=1e-7)


@pytest.mark.parametrize(
    ("problem", "y"),
    [
        ({"kind": "elastic_net", "penalty_weights": {"x1": 0, "x2": 0.1}}, Y),
        ({"kind": "penalized_lasso", "positive": True}, -Y + 3 * A[:, 5]),
        ({"kind": "poisson", "l1_ratio": 0.5}, np.abs(Y)),
        ({"kind": "logistic", "l1_ratio": 1}, Y > 3),
        ({"kind": "multinomial", "l1_ratio": 1}, np.digitize(Y, [0, 2])),
        ({"kind": "quantile", "level": 0.33, "l1_ratio": 1}, Y),
    ],
)
def test_the_grid_starts_at_the_least_lambda_with_no_coefficient(problem, y):
    keys = {"intercept": True, "weights": 1 + FOLDS / 7, "standardize": True}
    path = tune(A, y, problem, values=2, folds=None, **keys)
    top, free = path.table["value"][0], int("penalty_weights" in problem)
    assert path.table["nonzeros"][0] == free and path.best is None
    below = sketchrun.solve(A, y, problem | {"lambda": 0.999 * top}, **keys)
    assert np.abs(below.coefficients[free:]).max() > 1e-9


def test_a_ball_ends_at_the_free_fit_and_an_end_of_the_grid_is_named():
    path = tune(A, Y, "lasso", values=5)
    free = np.linalg.lstsq(np.column_stack([A, np.ones(200)]), Y)[0]
    assert_allclose(path.coefficients[:, -1], free[:-1], atol=1e-7)
    assert not any("end of the grid" in note for note in tune(A, Y, values=20).notes)
    assert "the smallest, at an end of the grid" in tune(A, Y, values=[2, 1]).best.notes[-1]
    assert "the largest, at an end of the grid" in tune(A, Y, "lasso", values=[0.1, 0.2]).notes[-1]


def test_the_table_keeps_the_order_that_was_given():
    given, sorted_ = (tune(A, Y, values=v).table for v in ([0.1, 1, 0, 0.1], [1, 0.1, 0]))
    pd.testing.assert_frame_equal(given, sorted_.iloc[[1, 0, 2, 1]].reset_index(drop=True))


def test_folds_are_seeded_even_and_stratified():
    losses = [tuple(tune(A, Y, values=[0.1], rng=rng).table["loss"]) for rng in (None, 0, 1)]
    assert losses[0] == losses[1] != losses[2]
    labels = np.repeat([0.0, 1, 2], [180, 13, 7])
    cells = Folds.dealt(Dataset(A, labels, ("a", "b", "c")), 5, np.random.default_rng(0)).cells
    counts = pd.crosstab(cells, labels)
    assert (counts.max() - counts.min()).max() == 1 and set(counts.sum(axis=1)) == {40}


@pytest.mark.parametrize("problem", ["penalized_lasso", "logistic", "hinge"])
def test_nothing_leaks_from_a_held_out_fold(monkeypatch, problem):
    seen, tuned = [], sketchrun.api.tuning.tuned
    monkeypatch.setattr(sketchrun.api.tuning, "tuned", lambda *a: seen.append(a[0]) or tuned(*a))
    y, out = Y if "lasso" in problem else np.sign(Y - 1), FOLDS == 0
    for B, z in [(A, y), (np.where(out[:, None], 30 * A + 5, A), np.where(out, -y, y))]:
        tune(B, z, problem, values=[0.1], folds=FOLDS, intercept=True, standardize=True)
    assert_allclose(seen[0].models[1], seen[1].models[1], atol=1e-6)
    assert not np.allclose(seen[0].models[2], seen[1].models[2], atol=1e-3)


@pytest.mark.parametrize("problem", ["logistic", "multinomial"])
def test_a_class_and_a_level_that_one_fold_has_alone_end_nothing(problem):
    frame = pd.DataFrame({"a": A[:, 0], "level": ["rare", *"xy" * 99, "x"]})
    labels = np.where(np.arange(200) == 4, "odd", np.where(Y > 1, "up", "down"))
    tuning = tune(frame, labels, problem, values=[1, 0.01], folds=FOLDS, intercept=True)
    assert set(tuning.table["status"]) == {"optimal"} and tuning.table["loss"].max() < 3
    assert "every row of the class 'odd'" in tuning.notes[0]


def test_a_value_without_an_optimum_is_marked_and_passed_over():
    side = np.sign(A[:, 0] - 1)
    tuning = tune(A[:, :2] + side[:, None], side, "logistic", values=[1, 0.1, 0], intercept=True)
    assert list(tuning.table["status"]) == ["optimal", "optimal", "uncertified"]
    assert tuning.best_value == 0.1
    assert "lower at lambda = 0, which is not certified" in " ".join(tuning.best.notes)


@pytest.mark.parametrize(
    ("problem", "shape"),
    [
        *((kind, (200, 12)) for kind in ("penalized_lasso", "ridge", "l2_ball", "logistic")),
        ("penalized_lasso", (20, 420)),
    ],
)
def test_a_wrong_point_is_never_certified(monkeypatch, problem, shape):
    """With every inner solution off by a thousandth, all must be left to the library's solvers."""
    for cls in (quadratic_path.Spectral, quadratic_path.OverSets):

        def spoilt(self, *arguments, solve=cls.solve):
            found = solve(self, *arguments)
            return found._replace(X=0.999 * found.X)

        monkeypatch.setattr(cls, "solve", spoilt)
    exact, left, solve = signed_set.SignedSet.solve, [], one_by_one._solve
    monkeypatch.setattr(signed_set.SignedSet, "solve", lambda *a: 0.999 * exact(*a))
    monkeypatch.setattr(one_by_one, "_solve", lambda *a: left.append(a) or solve(*a))
    B = np.random.default_rng(0).normal(size=shape)
    y = B[:, 0] + np.sin(9 * B[:, 1])
    tuning = tune(B, y > 0 if problem == "logistic" else y, problem, values=[0.05, 0.02], folds=2)
    assert len(left) == 6 and set(tuning.table["status"]) == {"optimal"}


@pytest.mark.parametrize("problem", ["penalized_lasso", "elastic_net", "ridge", "l2_ball"])
@pytest.mark.parametrize("trouble", ["polynomial", "units", "repeated", "no noise"])
def test_hard_columns(problem, trouble):
    B, y = {
        "polynomial": (
            np.vander(np.linspace(0, 1, 200), 13)[:, :-1],
            np.sin(np.arange(200) / 30) + Y / 100,
        ),
        "units": (A * np.geomspace(1e-6, 1e6, 12), Y),
        "repeated": (np.hstack([A, A[:, :2], A[:, :1] + A[:, 1:2]]), Y),
        "no noise": (A, A[:, :3].sum(axis=1)),
    }[trouble]
    key, values = ("radius", [1, 1e3]) if problem == "l2_ball" else ("lambda", [1e-3, 1e-11])
    tuning = tune(B, y, problem, values=values, folds=FOLDS, intercept=True)
    assert set(tuning.table["status"]) == {"optimal"}
    for value, loss in zip(values, tuning.table["loss"], strict=True):
        errors = [
            sketchrun.solve(
                B[~out], y[~out], {"kind": problem, key: value}, intercept=True
            ).predict(B[out])
            - y[out]
            for out in np.c_[:4] == FOLDS
        ]
        assert loss == pytest.approx(np.mean(np.square(errors)), rel=1e-5, abs=1e-20)


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        ("penalized_lasso", {"weights": 1.0 + FOLDS, "standardize": True}),
        ("ridge", {"folds": "loo", "offset": A[:, 0]}),
        ("lasso", {"folds": FOLDS}),
        ({"kind": "logistic", "l1_ratio": 0.5}, {}),
        ("multinomial", {"folds": 2, "values": [0.1]}),
    ],
)
def test_dask_gives_the_same(problem, keys):
    y = Y > 1 if "lasso" not in problem and problem != "ridge" else Y
    lazy = {k: da.from_array(v, 70) if isinstance(v, np.ndarray) else v for k, v in keys.items()}
    with dask.config.set(scheduler="synchronous"):
        far = tune(
            da.from_array(A, (70, 12)),
            da.from_array(y, 70),
            problem,
            intercept=True,
            **{"values": 4} | lazy,
        )
    near = tune(A, y, problem, intercept=True, **{"values": 4} | keys)
    pd.testing.assert_frame_equal(far.table, near.table, rtol=1e-6)
    assert_allclose(far.best.coefficients, near.best.coefficients, atol=1e-6)


@pytest.mark.parametrize("problem", ["penalized_lasso", "ridge", "lasso", "logistic"])
def test_the_passes_do_not_grow_with_the_values_or_the_folds(monkeypatch, problem):
    from sketchrun.linalg.distributed import Rows

    passes, total = [], Rows.total
    monkeypatch.setattr(Rows, "total", lambda *a, **k: passes.append(1) or total(*a, **k))
    counts = []
    for values, folds in [(8, 3), (40, 8)]:
        with dask.config.set(scheduler="synchronous"):
            y = da.from_array(Y > 1 if problem == "logistic" else Y)
            tune(da.from_array(A), y, problem, values=values, folds=folds, intercept=True)
        counts.append(len(passes) - sum(counts))
    assert counts[1] <= counts[0] + 3 * (problem == "logistic"), counts


@pytest.mark.parametrize("problem", ["penalized_lasso", "logistic"])
def test_the_matrix_is_not_copied(problem):
    B = np.random.default_rng(0).random((200_000, 50))
    y = B[:, 0] + np.sin(np.arange(len(B))) > 0.5
    run = lambda: tune(B, y, problem, values=[0.01], folds=3, intercept=True, standardize=True)  # noqa: E731
    assert peak_bytes(run) < B.nbytes / 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem": "least_squares"}, "no lambda and no radius to tune"),
        ({"problem": "svm"}, "try squared_hinge"),
        ({"problem": {"kind": "ridge", "penalty_weights": [0] * 12}}, "every column free"),
        ({"values": 0}, "from 1 to"),
        ({"values": 0.1}, "a list such as"),
        ({"values": [1, -1]}, "one is -1"),
        ({"values": [np.nan]}, "one is nan"),
        ({"values": [0], "problem": "lasso"}, "radius must be above 0"),
        ({"folds": 1}, "not from 2"),
        ({"folds": 201}, "not from 2"),
        ({"folds": 2.5}, "folds should be a count"),
        ({"folds": FOLDS[1:]}, r"the shape \(199,\)"),
        ({"folds": np.where(FOLDS == 2, np.nan, FOLDS)}, "row 3: the label is missing"),
        ({"folds": 0 * FOLDS}, "there would be 1"),
        ({"folds": FOLDS, "weights": 1.0 * (FOLDS == 0)}, "none has both"),
    ],
)
def test_bad_input(keys, cause):
    with pytest.raises(InputError, match=cause):
        tune(A, Y, **keys)
