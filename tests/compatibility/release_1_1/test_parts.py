"""A user's Method, Metric and Solver, with every hook and argument that the docs name."""

from typing import ClassVar

import numpy as np
import pytest
from scipy.optimize import nnls

import sketchrun
from sketchrun import Method, Metric, NonNegative, Solver, register, solve, sweep

CONFIG = {"data": {"ensemble": "regression", "n": 80, "d": 4}, "m": [20, 40], "trials": 2}


class Averaged(Method):
    """Returns x."""

    copies: int = 2

    def solve(self, program, m, draw, solver):
        sketches = (draw.sketched(program, m, copy) for copy in range(self.copies))
        return np.mean([solver.solve(small).x for small in sketches], axis=0)


class Best(Method):
    """Returns a solver's solution, has a state, and chooses m."""

    def init(self, draw):
        return {"draw": draw}

    def solve(self, program, m, state, solver):
        found = [solver.solve(state["draw"].sketched(program, m, i)) for i in range(3)]
        return min(found, key=lambda solution: program.objective(solution.x))

    def grow(self, program, delta, draw, solver):
        return self.solve(program, round(program.A.shape[1] / delta), self.init(draw), solver)


class Miss(Metric):
    """Reads all that a trial has."""

    columns: ClassVar = dict.fromkeys(["miss", "miss_stderr", "miss_sampled", "seen"], "label")
    factor: float = 1.0

    def applies(self, problem, method):
        return isinstance(problem, NonNegative) and isinstance(method, Method)

    def measure(self, trial):
        instance, x = trial.instance, trial.solution.x
        assert instance.data is not None and isinstance(instance.program.problem, NonNegative)
        residual = instance.program.A.dot(x) - instance.program.y
        return {
            "miss": self.factor * np.abs(x - instance.exact.x).max(),
            "miss_stderr": trial.error,
            "miss_sampled": 1,
            "seen": residual @ residual / trial.m,
        }


def test_a_users_method(data, pinned):
    register("mean of several")(Averaged)
    by_name = solve(*data, method={"name": "mean_of_several", "copies": 3}, m=30, rng=0)
    by_object = solve(*data, method=Averaged(copies=3), m=30, rng=0)
    np.testing.assert_array_equal(by_name.coefficients, by_object.coefficients)
    best = solve(*data, sketchrun.L1Ball(radius=2), method=Best(), m=30, intercept=True, rng=0)
    grown = solve(*data, method=Best(), delta=0.1, rng=0)
    assert (by_name.m, by_name.exact, best.m) == (30, False, 30)
    pinned({"mean": by_name.coefficients, "best": best.coefficients, "grown": grown.coefficients})


def test_a_users_method_and_metric_in_a_sweep(pinned):
    register("averaged")(Averaged)  # a name that release 1.0 did not have is the user's to take
    register("miss")(Miss)
    config = CONFIG | {"problem": ["least_squares", "nonnegative"]}
    config |= {"method": {"name": "averaged", "copies": [1, 2]}}
    table = sweep(config | {"metrics": [{"name": "miss", "factor": 2}]}, jobs=1)
    assert table["miss"].isna().sum() == len(table) / 2
    pinned(dict(table[["copies", "m", "ratio", *Miss.columns]].items()))


@pytest.mark.parametrize(("rank", "picked"), [(0, False), (1000, True)])
def test_auto_picks_a_users_solver_by_its_priority(rank, picked, data):
    expected, calls = solve(*data, "nonnegative").coefficients, []

    @register("lawson_hanson")
    class LawsonHanson(Solver):
        priority: ClassVar[int] = rank

        def takes(self, problem):
            return isinstance(problem, NonNegative)

        def minimize(self, program, start):
            calls.append(program.A.shape)
            return nnls(program.A.toarray(), program.y)[0]

    for given in ({}, {"method": "full"}, {"m": 30}):
        status = "approximate" if "m" in given else "optimal"
        assert solve(*data, rng=0, **given).status == status
        assert not calls
        result = solve(*data, "nonnegative", rng=0, **given)
        assert (result.status, bool(calls)) == (status, picked), given
        assert "m" in given or result.coefficients == pytest.approx(expected)
        calls.clear()


class Disc(sketchrun.Constraint):
    """No built-in solver can take it: it has neither a projection nor a CVXPY form."""

    def contains(self, x):
        return np.linalg.norm(x) <= 1 + 1e-9

    def support(self, direction):
        return float(np.linalg.norm(direction))


class OnDisc(Solver):
    def takes(self, problem):
        return isinstance(problem, Disc)

    def minimize(self, program, start):
        A = program.A.toarray()
        x, step = np.zeros(A.shape[1]), np.linalg.norm(A, 2) ** -2
        for _ in range(300):
            x = x - step * A.T @ (A @ x - program.y)
            x /= max(1, np.linalg.norm(x))
        return x


def test_a_set_that_only_the_users_solver_takes_is_swept():
    own = sweep(CONFIG | {"problem": Disc(), "solver": OnDisc()}, jobs=1)
    built_in = sweep(CONFIG | {"problem": sketchrun.L2Ball(radius=1)}, jobs=1)
    assert set(own["status"]) == {"optimal"}
    assert own["ratio"].tolist() == pytest.approx(built_in["ratio"].tolist())
