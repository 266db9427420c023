"""A user's parts: their names in one process, the matrices that they sketch, and their slips."""

import numpy as np
import pytest
from scipy import sparse

import sketchrun
from sketchrun import InputError, Metric, sweep
from sketchrun.linalg.matrix import Dense, as_array
from sketchrun.methods import Draw

CONFIG = {"data": {"ensemble": "regression", "n": 60, "d": 3}, "problem": "least_squares", "m": 20}
PLUGIN = """
import numpy as np, sketchrun

@sketchrun.register("{}")
class FirstRows(sketchrun.Sketch):
    def matrix(self, m, n, rng):
        return np.sqrt(n / m) * np.eye(m, n)
"""


def ratios(sketch, **options):
    return sweep(CONFIG | {"sketch": sketch}, trials=2, **{"jobs": 1} | options)["ratio"].tolist()


def test_a_plugin_serves_later_sweeps_and_gives_a_built_in_name_back(tmp_path):
    path, built_in = tmp_path / "taker.py", ratios("leverage")
    path.write_text(PLUGIN.format("leverage"))
    own = ratios("leverage", plugins=[path])
    assert own != built_in
    assert ratios("leverage", jobs=2) == own
    path.write_text(PLUGIN.format("first_rows"))
    assert ratios("leverage", plugins=[path]) == built_in


@pytest.mark.parametrize("sketch", [sketchrun.Gaussian(), sketchrun.CountSketch()])
def test_a_draw_multiplies_any_matrix_or_vector_by_one_sketch(sketch):
    draw, A = Draw(sketch, "purpose"), np.random.default_rng(0).normal(size=(30, 3))
    S = draw.times([np.eye(30)], 8)[0]
    given = [Dense(A), A, sparse.csc_matrix(A), A.tolist(), A[:, 0], A[:, 0].tolist()]
    for product, factor in zip(draw.times(given, 8), [A] * 4 + [A[:, 0]] * 2, strict=True):
        np.testing.assert_allclose(as_array(product), S @ factor, atol=1e-12, strict=True)
    with pytest.raises(InputError, match=r"one number of rows, not \[29, 30\]"):
        draw.times([A, A[1:]], 8)


@pytest.mark.parametrize("members", [{}, {"columns": ("size",)}])
def test_a_metric_without_labelled_columns_is_refused(members):
    with pytest.raises(InputError, match="Size needs `columns`, a dict"):
        sweep(CONFIG | {"metrics": [type("Size", (Metric,), members)()]}, trials=1, jobs=1)


@pytest.mark.parametrize(
    ("members", "reason"),
    [({}, "needs a method measure"), ({"measure": lambda _, trial: [trial.m]}, "return a dict")],
)
def test_a_metric_that_gives_no_columns_fails_by_name(members, reason):
    metric = type("Size", (Metric,), {"columns": {"size": "m"}} | members)()
    (found,) = sweep(CONFIG | {"metrics": [metric]}, trials=1, jobs=1)["reason"]
    assert "Size" in found and reason in found
