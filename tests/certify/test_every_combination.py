"""Every loss, penalty and set against CVXPY, with offsets, weights and units from 1e-4 to 1e4.

Each penalty meets each loss and each set. EVERY_COMBINATION=1 runs each triple, in ten minutes.
"""

import os
from itertools import product

import numpy as np
import pytest
from combinations import LOSSES, PENALTIES, SETS, Case, Floor

from sketchrun.api.solving import part_of
from sketchrun.certify import certify
from sketchrun.data.dataset import Dataset

TRIPLES = [
    pytest.param(loss, penalty, own, seed, id=" ".join(getattr(v, "__name__", v) for v in names))
    for seed, ((i, loss), (j, penalty), (k, own)) in enumerate(
        product(*map(enumerate, (LOSSES, PENALTIES, SETS)))
    )
    if (i + 2 * j) % len(SETS) == k or os.environ.get("EVERY_COMBINATION")
    for names in [(loss, penalty, own)]
]
REFERENCE_ERROR = 1e-9
"""By this share a point may be better than any that is quite feasible."""


def program_of(case):
    labels = {"y": case.y, "classes": ("a", "b", "c") * (case.loss == "multinomial")}
    given = {"intercept": case.intercept, "weights": case.weights, "offset": case.offset}
    return part_of("problem", case.problem()).part.program(Dataset(case.A, **labels, **given))


@pytest.mark.parametrize(("loss", "penalty", "constraint", "seed"), TRIPLES)
@pytest.mark.slow
def test_no_bound_is_false(loss, penalty, constraint, seed):
    case = Case(loss, penalty, constraint, seed)
    fit, truth, program = case.solve(rng=0), case.truth(), program_of(case)
    value, other = case.value(fit.coefficients, fit.intercept), case.value(*truth)
    other += 10 * case.violation(truth[0]) * abs(other)
    assert case.violation(fit.coefficients) <= 1e-8
    if fit.status == "optimal":
        assert value <= other + (1e-8 + REFERENCE_ERROR) * abs(other)
    else:  # the limit that the docs state
        assert not program.terms.is_squares and (program.penalty.l1 or not program.loss.smooth)
        assert not program.constraint.is_box
    if fit.accuracy_kind == "bound" and not program.terms.is_squares:
        # CVXPY's point is within √(2·its excess/λ) of x*, by strong convexity.
        doubt = np.sqrt(2 * (abs(other - value) + 1e-11 * abs(value)) / program.penalty.convexity)
        apart = np.linalg.norm(fit.coefficients - truth[0].reshape(fit.coefficients.shape))
        assert apart <= fit.accuracy * np.linalg.norm(truth[0]) + doubt
    if constraint is not Floor and loss != "elastic_net":
        assert_points_nearby_get_true_bounds(case, program, fit, min(value, other))


def assert_points_nearby_get_true_bounds(case, program, fit, least):
    rng, best = np.random.default_rng(0), fit.coefficients.reshape(case.d, -1)
    for size in (1e-5, 1e-3, 1e-1):
        moved = best + size * rng.normal(size=best.shape) * (best != 0) / case.units[:, None]
        x = np.column_stack([program.constraint.project(own) for own in moved.T])
        intercept = fit.intercept + size * rng.normal(size=x.shape[1]) if case.intercept else None
        value = case.value(x, intercept)
        verdict = certify(program, np.vstack([x, intercept]) if case.intercept else x)
        scale = max(abs(value), program.ridge(x) + program.l1_term(x))
        assert value - least <= (verdict.gap + REFERENCE_ERROR) * scale
