"""Projections and support functions against their definitions, and what each set refuses."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.objective.sets.balls import L1Ball, L2Ball
from sketchrun.objective.sets.box import Box, NonNegative
from sketchrun.objective.sets.groups import GroupBall
from sketchrun.objective.sets.nuclear import NuclearBall
from sketchrun.objective.sets.portfolio import FlooredSimplex, Portfolio
from sketchrun.objective.sets.simplex import Simplex
from sketchrun.objective.sets.svm import SVM, BalancedSimplex

BOUNDED = [
    L1Ball(radius=2),
    L2Ball(radius=2),
    GroupBall(radius=2, groups=(1, 3, 2)),
    GroupBall(radius=2, group_size=4),
    NuclearBall(radius=2, matrix_rows=2),
    Box(lower=-1, upper=0.5),
    Simplex(),
    FlooredSimplex(surplus=np.array([-3, -1, 0, 1, 2, -2.0])),
    FlooredSimplex(surplus=np.array([-3, -1, 0, -1, 0, -2.0])),
    BalancedSimplex(positive=np.arange(6) < 2),
]
VECTORS = arrays(float, 6, elements=st.floats(-100, 100))
DATA = Dataset(np.arange(12.0).reshape(3, 4), np.ones(3))


def each(sets):
    return pytest.mark.parametrize("C", sets, ids=lambda C: type(C).__name__)


@each(BOUNDED)
@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(v=VECTORS)
def test_no_point_of_the_set_lies_beyond_the_projection(C, v):
    x = C.project(v)
    assert C.contains(x)
    assert C.support(v - x) == pytest.approx((v - x) @ x, abs=1e-9)
    np.testing.assert_allclose(C.project(x), x, atol=1e-11)


@each([*BOUNDED, NonNegative(), Box(upper=0.2)])
def test_the_projection_and_the_support_describe_the_same_set_as_cvxpy(C):
    v, x = 3 * np.random.default_rng(0).standard_normal(6), cp.Variable(6)
    cp.Problem(cp.Minimize(cp.sum_squares(x - v)), C.cvxpy(x)).solve(cp.CLARABEL)
    np.testing.assert_allclose(C.project(v), x.value, atol=2e-4)
    assert not C.contains(v)
    assert C.support(v) == pytest.approx(
        cp.Problem(cp.Maximize(v @ x), C.cvxpy(x)).solve(cp.CLARABEL)
    )


def test_unequal_groups():
    ball, x = GroupBall(radius=1, groups=(1, 3, 2)), np.array([-2, 0, 0, 0, 3, 4.0])
    assert (ball.norm(x), ball.structure_size(x)) == (7, 2)
    assert GroupBall(radius=1, group_size=5).norm(x) == pytest.approx(np.sqrt(13) + 4)


def test_the_planted_radius_is_the_norm_of_the_planted_vector():
    data = Dataset(DATA.A, DATA.y, planted=np.array([3.0, 0, 0, -4]), matrix_rows=2)
    radii = [cls(radius="planted").bind(data).R for cls in (L1Ball, L2Ball, NuclearBall)]
    assert radii == pytest.approx([7, 5, 7])


@pytest.mark.parametrize(
    ("problem", "data", "message"),
    [
        (Portfolio(min_return=7.5), DATA, r"largest reachable return is 7\.0.*asset 4"),
        (GroupBall(radius=1, groups=(1, 2)), DATA, "add up to 3"),
        (NuclearBall(radius=1, matrix_rows=3), DATA, "divisor"),
        (L1Ball(radius="planted"), DATA, "planted x0"),
        (SVM(), Dataset(DATA.A, np.arange(3), ("a", "b", "c")), "two classes"),
        (SVM(), Dataset(DATA.A, DATA.y, intercept=True), "both classes"),
    ],
)
def test_data_that_does_not_suit_is_refused(problem, data, message):
    with pytest.raises(InputError, match=message):
        problem.program(data)
