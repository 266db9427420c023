import cvxpy as cp
import numpy as np
import pytest

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.objective import PROBLEMS, Loss
from sketchrun.objective.losses.smooth import ReLU, SmoothLoss, Square

KEYS = {"lambda_": 1, "threshold": 1.5, "power": 1.3, "share": 0.3, "level": 0.2}
LOSSES = [
    cls(**{key: value for key, value in KEYS.items() if key in cls.model_fields})
    for cls in PROBLEMS.classes.values()
    if issubclass(cls, Loss) and cls.separable and cls.__module__.startswith("sketchrun.")
]
W = np.linspace(-3.1, 3.3, 12)[:, None]


def targets(loss):
    values = [0.4, 3.0, 0.0 + (loss.name == "gamma")] if loss.target_domain else [1.0, -1.0]
    return np.resize(values, W.shape)


@pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: loss.name)
def test_the_total_is_the_cvxpy_expression(loss):
    Y = targets(loss)
    stated = cp.Problem(cp.Minimize(loss.cvxpy(cp.Constant(W[:, 0]), Y[:, 0])))
    assert loss.total(W, Y) == pytest.approx(stated.solve())


@pytest.mark.parametrize("loss", [f for f in LOSSES if isinstance(f, SmoothLoss)], ids=repr)
def test_derivatives_match_finite_differences(loss):
    Y = targets(loss)
    for function, derivative in ((loss.value, loss.slope), (loss.slope, loss.curvature)):
        difference = (function(W + 1e-6, Y) - function(W - 1e-6, Y)) / 2e-6
        np.testing.assert_allclose(derivative(W, Y), difference, atol=1e-8)
    if np.isfinite(loss.smoothness):
        assert loss.curvature(W, Y).max() == pytest.approx(loss.smoothness, rel=0.05)
        assert np.isfinite(loss.total(1e5 * W, Y))


def test_an_unbounded_relu_program_is_refused():
    with pytest.raises(InputError, match="no minimum"):
        ReLU(lambda_=1).program(Dataset(np.eye(3), np.array([1.0, -1, -1]), intercept=True))


def test_a_precomputed_kernel_must_be_a_kernel():
    loss = Square(lambda_=1, kernel="precomputed")
    with pytest.raises(InputError, match="square"):
        loss.program(Dataset(np.ones((2, 3)), np.ones(2)))
    with pytest.raises(InputError, match="positive semidefinite"):
        loss.program(Dataset(np.diag([1.0, -1]), np.ones(2))).complete_basis()
