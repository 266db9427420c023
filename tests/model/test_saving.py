"""`Result.save` and `sketchrun.load`."""

import json
import pickle
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sketchrun
from sketchrun import InputError, load, solve
from sketchrun.api.solving import solve_config
from sketchrun.config.loading import load_config
from sketchrun.data.feature_maps.fourier import FourierFeatures
from sketchrun.linalg.matrix import Dense
from sketchrun.model import recipe

rng = np.random.default_rng(0)
A = rng.normal(size=(40, 4)) * [1, 2, 1, 3] + 0.5
y = A @ [1, -0.5, 0, 0.3] + rng.normal(size=40)
Y, AMOUNTS, OFFSET = np.column_stack([y, y**2]), np.exp(y / 3), rng.normal(size=40) / 5
TWO, THREE = np.where(y > 0, "01", "1"), np.digitize(y, [0, 1]) * 10
FRAME = pd.DataFrame(A, columns=["a", "β", "c", "d"]).assign(colour=["red", "01", "é", "=x"] * 10)
SPARSE = sparse.csr_array(A * (A > 0))
LOGISTIC = {"kind": "logistic", "lambda": 0.1}
KERNEL = {"kind": "square", "lambda": 0.1, "kernel": "gaussian", "kernel_gamma": 0.2}
ONE = {"intercept": True}
BOTH = ONE | {"standardize": True}

FITS = {
    "text": (FRAME, y, "least_squares", ONE),
    "one_column": (A[:, :1], y, "least_squares", {}),
    "one_target_as_a_matrix": (A, Y[:, :1], "least_squares", ONE),
    "targets": (A, Y, "least_squares", BOTH),
    "targets_of_a_loss": (A, Y, {"kind": "huber", "threshold": 1}, {"standardize": True}),
    "sketched": (A, y, "nonnegative", {"m": 10, "rng": 0}),
    "sketched_loss": (A, TWO, LOGISTIC, {"m": 2, "rng": 0}),
    "sparse": (SPARSE, y, {"kind": "lasso", "radius": 1}, BOTH),
    "box": (A, y, {"kind": "square", "constraint": sketchrun.Box(lower=[0, 0, 0, -1])}, {}),
    "offset": (FRAME.assign(o=OFFSET), AMOUNTS, "poisson", ONE | {"offset": "o"}),
    "weights": (FRAME.assign(w=AMOUNTS), AMOUNTS, "gamma", ONE | {"weights": "w"}),
    "tweedie": (A, AMOUNTS, {"kind": "tweedie", "power": 1.5}, ONE),
    "quantile": (A, y, {"kind": "quantile", "level": 0.8}, ONE),
    "two": (FRAME, TWO, LOGISTIC, ONE),
    "truth": (A, y > 0, LOGISTIC, {}),
    "against_all": (A, THREE, LOGISTIC, {"standardize": True}),
    "multinomial": (A, THREE * 1.0, {"kind": "multinomial", "lambda": 0.1}, ONE),
    "multinomial_of_two": (A, TWO, {"kind": "multinomial", "lambda": 0.1}, ONE),
    "svm": (A, TWO, "svm", ONE),
    "portfolio": (A, None, "portfolio", {}),
    "kernel": (np.asfortranarray(A), Y, KERNEL, {}),
    "kernel_single": (A.astype("f4"), y, KERNEL, {}),
    "kernel_text": (FRAME, THREE, KERNEL | LOGISTIC, BOTH),
    "kernel_sparse": (SPARSE, y, KERNEL, {}),
    "kernel_sparse_standardize": (SPARSE, y, KERNEL, BOTH),
    "kernel_precomputed": (A @ A.T, y, KERNEL | {"kernel": "precomputed"}, {}),
}
MAPS = {
    "fourier": {"random_features": 12, "gamma": 0.1, "standardize": True},
    "convolution": {"filters": 2, "pool": 1},
    "all": {"filters": 2, "pool": 2, "standardize": True, "random_features": 5},
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fitted(name):
    *given, options = FITS[name]
    return solve(*given, **options)


def mapped(name, problem=None):
    np.savez("images.npz", A=np.random.default_rng(1).random((40, 16)), y=y)
    config = {"data": {"file": "images.npz"} | MAPS[name], "problem": problem or KERNEL}
    return solve_config(load_config(config), None, None)


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def saved_and_loaded(result, rows):
    result.save("first.json")
    json.loads(Path("first.json").read_text("utf-8"), parse_constant=refuse)
    (again := load("first.json")).save("second.json")
    assert Path("second.json").read_bytes() == Path("first.json").read_bytes()
    assert again.notes == ()
    for field in (field for field in fields(result) if field.compare and field.name != "notes"):
        then, now = getattr(result, field.name), getattr(again, field.name)
        if isinstance(then, np.ndarray | float):
            assert (np.shape(now), np.array(now).tobytes()) == (
                np.shape(then),
                np.array(then).tobytes(),
            )
        else:
            assert now == then
    for method in ["predict", "decision_function"] + ["predict_proba"] * (result.link[0] == "s"):
        assert_array_equal(*(getattr(one, method)(rows) for one in (again, result)), strict=True)
    return again


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_model_is_the_one_that_was_saved(name):
    result = fitted(name)
    assert repr(saved_and_loaded(result, FITS[name][0][::-1])) == repr(replace(result, notes=()))


@pytest.mark.parametrize("problem", ["least_squares", KERNEL], ids=["linear", "kernel"])
@pytest.mark.parametrize("name", MAPS)
def test_feature_maps_are_saved(name, problem):
    result, rows = mapped(name, problem), np.load("images.npz")["A"]
    missed = saved_and_loaded(result, rows).predict(rows) - y
    assert 1 - missed @ missed / (40 * y.var()) == pytest.approx(result.score, abs=1e-5)


def test_fourier_features_are_those_of_scikit_learn():
    from sklearn.kernel_approximation import RBFSampler

    for rows in (A, A.astype("f4")):
        expected = RBFSampler(gamma=0.3, n_components=7, random_state=5).fit_transform(rows)
        assert_array_equal(FourierFeatures(7, 0.3, 5, rows.dtype)(Dense(rows)).array, expected)


@pytest.mark.parametrize(
    ("data", "problem", "columns", "labels"),
    [
        ({"ensemble": "glm", "n": 30, "d": 4}, LOGISTIC, 4, {-1, 1}),
        ({"ensemble": "glm", "n": 30, "d": 4, "random_features": 6}, "svm", 4, {-1, 1}),
        ({"dataset": "digits", "train": 50, "filters": 1}, LOGISTIC, 64, set(range(10))),
    ],
)
def test_a_model_of_data_that_came_from_no_file(data, problem, columns, labels):
    result = solve_config(load_config({"data": data, "problem": problem}), None, None)
    rows = np.random.default_rng(0).random((9, columns))
    assert set(saved_and_loaded(result, rows).predict(rows)) <= labels


def test_a_model_of_dask_data():
    da = pytest.importorskip("dask.array")
    rows = da.from_array(A, chunks=(20, 4))
    again = saved_and_loaded(solve(rows, y, **BOTH), A)
    assert_allclose(again.predict(rows).compute(), solve(A, y, **ONE).predict(A))


def test_a_users_loss_and_set_leave_only_data():
    class Ball(sketchrun.Constraint):
        def project(self, v):
            return v / max(np.linalg.norm(v), 1)

    class Cosh(sketchrun.SmoothLoss):
        root: object = np.hypot

        def value(self, w, y):
            return self.root(1, w - y)

        def slope(self, w, y):
            return (w - y) / self.value(w, y)

        def curvature(self, w, y):
            return self.value(w, y) ** -3

    saved_and_loaded(solve(A, y, Cosh(root=np.hypot, lambda_=0.5, constraint=Ball())), A)
    expected = {"kind": "Cosh", "lambda": 0.5, "constraint": {"kind": "Ball"}, "root": "<ufunc>"}
    assert json.loads(Path("first.json").read_bytes())["problem"] == expected


@pytest.mark.parametrize(
    "path",
    sorted(ROOT.glob("tests/compatibility/release_1_1/pickles/[a-z]*")),
    ids=lambda p: p.stem,
)
def test_a_result_that_release_1_1_pickled_can_be_saved(path):
    if isinstance(result := pickle.loads(path.read_bytes()), sketchrun.Result):
        schema = result._recipe.schema
        rows = pd.DataFrame(np.random.default_rng(0).random((3, len(schema.columns))))
        for j, levels in schema.levels.items():
            rows[j] = levels[-1]
        saved_and_loaded(result, rows.set_axis(schema.columns, axis=1))


def test_a_result_that_was_made_by_hand():
    result = sketchrun.Result(
        np.ones(2), 1.0, ("a", "b"), ("3", "4"), 0.0, None, 0.0, "bound", "optimal", {}, ()
    )
    assert saved_and_loaded(result, np.eye(2)).predict([[1, 1], [-1, -1]]).tolist() == [4, 3]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("odd", [np.nan, -np.nan, np.inf, -np.inf, -0.0, 5e-324, 0.1 + 0.2])
def test_numbers_keep_every_bit(odd):
    changes = dict.fromkeys(["intercept", "objective", "accuracy", "score"], odd)
    saved_and_loaded(replace(solve(A, y), coefficients=np.array([odd, 1, 2, 3]), **changes), A)


def test_large_arrays_are_packed_and_sparse_rows_stay_sparse():
    rows = sparse.random_array((60, 3000), density=0.01, rng=0, format="csr")
    for given, most in ((rows, 200_000), (np.random.default_rng(0).random((60, 500)), 12 * 30_000)):
        solve(given, np.arange(60), KERNEL, standardize=True).save("m.json")
        assert Path("m.json").stat().st_size < most


def test_the_kernel_of_new_rows_is_never_held_whole(monkeypatch):
    monkeypatch.setattr(recipe, "_MAPPED_ENTRIES", 1)
    result, rows = solve(A, y, KERNEL), np.tile(A, (500, 1))
    assert_allclose(result.predict(rows)[-40:], result.predict(A))
    assert peak_bytes(lambda: result.predict(rows)) < 8 * 40 * len(rows) / 3


def test_a_failed_save_leaves_the_old_file(monkeypatch):
    (result := solve(A, y)).save("m.json")
    before = Path("m.json").read_bytes()
    with pytest.raises(InputError, match="cannot be saved: link"):
        replace(result, link="probit").save("m.json")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        solve(A, -y).save("m.json")
    assert (Path("m.json").read_bytes(), list(Path().iterdir())) == (before, [Path("m.json")])


def test_saving_goes_through_a_link_makes_folders_and_keeps_a_file_private():
    solve(A, y).save("deep/m.json")
    Path("link.json").symlink_to("deep/m.json")
    Path("deep/m.json").chmod(0o600)
    solve(A, y, m=9).save("link.json")
    assert (load("deep/m.json").m, Path("deep/m.json").stat().st_mode & 0o777) == (9, 0o600)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n", "is not JSON"),
        (pickle.dumps([1]), "is a pickle"),
        (b"{\xff\x00\x80", "damaged"),
        (b'{"format": "sketchrun model", "format_ver', "cut short"),
        (b"[" * 10**5, "damaged"),
        (b"[1]", "no sketchrun model"),
        (b'{"coefficients": {"a": 1}}', "no sketchrun model"),
        (b'{"format": "sketchrun model", "format_version": 2}', "newer sketchrun: it has format 2"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_model_is_refused(content, cause):
    Path("m.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"m\.json .*{cause}"):
        load("m.json")


def test_a_path_that_is_no_file():
    for path, cause in (("none.json", "no such file"), (".", "directory")):
        with pytest.raises(InputError, match=cause):
            load(path)


def changed(**members):
    Path("m.json").write_text(json.dumps(json.loads(Path("m.json").read_bytes()) | members))


def test_a_later_releases_members_are_kept_unless_they_are_required():
    solve(A, y).save("m.json")
    changed(stderr=[1, 2, 3, 4])
    load("m.json").save("m.json")
    assert json.loads(Path("m.json").read_bytes())["stderr"] == [1, 2, 3, 4]
    changed(requires=["absorbed"])
    with pytest.raises(InputError, match="newer sketchrun: it needs 'absorbed'"):
        load("m.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_saved_again(encoding):
    fitted("text").save("m.json")
    Path("m.json").write_text(Path("m.json").read_text("utf-8"), encoding, newline="\r\n")
    assert load("m.json").names[1] == "β"


def damaged(value):
    """Each way to lose one member, shorten one list or text, or change one type."""
    yield from ([[]], {"?": 1}, "?" if not isinstance(value, str) else 1.5)
    if isinstance(value, dict):
        for key, own in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: one} for one in damaged(own))
    elif isinstance(value, list) and value:
        yield value[:-1]
        yield from ([one, *value[1:]] for one in damaged(value[0]))
    elif isinstance(value, str) and len(value) > 9:
        yield value[:-8]


@pytest.mark.parametrize("name", ["offset", "multinomial", "kernel_sparse_standardize", "all"])
def test_damage_is_refused_or_changes_no_prediction(name):
    result = fitted(name) if name in FITS else mapped(name, "least_squares")
    rows = FITS[name][0][:3] if name in FITS else np.eye(2, 16)
    result.save("m.json")
    expected, refused = result.decision_function(rows), 0
    for data in damaged(json.loads(Path("m.json").read_bytes())):
        Path("m.json").write_text(json.dumps(data))
        try:
            assert_array_equal(load("m.json").decision_function(rows), expected, str(data))
        except InputError:
            refused += 1
    assert refused > 100
