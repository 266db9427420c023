"""The base class of the methods that sketch the rows of a sum of squares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sketchrun.certify import Accuracy
from sketchrun.core.errors import InputError
from sketchrun.methods.base import Method, default_method
from sketchrun.methods.left.squares import as_column, as_squares, is_sum_of_squares
from sketchrun.methods.left.suboptimality import suboptimality
from sketchrun.objective import LeastSquares, Problem
from sketchrun.solvers import Course, Solution, Solver, worst
from sketchrun.solvers.base import BuiltIn


class LeftMethod(Method):
    """A method for least squares. It takes the square loss too, which it poses as that."""

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if is_sum_of_squares(problem):
            return None
        return f"it sketches least squares and ridge; try {default_method(problem, False)}"

    def course(self, program: Any, m: int, state: Any, solver: Solver) -> Course:
        if program.terms.is_squares:
            return self.course_on_squares(program, m, state, solver)
        if program.y.shape[1] > 1:
            targets = (one for _, one in program.each_model())
            return _together([self.course(one, m, state, solver) for one in targets])
        squares = as_squares(program)
        if isinstance(solver, BuiltIn) and not solver.accepts(squares.terms):
            raise InputError(f"{solver.name} does not take sketched least squares; try auto")
        course = self.course_on_squares(squares, m, state, solver)

        def of_loss(found: Solution) -> Solution:
            return found.but(x=as_column(program, found.x), dual=None, factor=None, accuracy=None)

        return course.then(of_loss)

    def course_on_squares(
        self, program: LeastSquares, m: int, state: Any, solver: Solver
    ) -> Course:
        return super().course(program, m, state, solver)

    def accuracy(self, program: Any, solution: Solution, state: Any) -> Accuracy:
        if not (self.approximates and program.terms.is_squares):
            return super().accuracy(program, solution, state)
        return suboptimality(program, state.sketched(program, solution.m or 1).A, solution.x)


def _together(courses: list[Course]) -> Course:
    """Join the targets' courses into one, in which all take each step."""

    def points() -> Iterator[Solution]:
        while sum(course.advance() for course in courses):
            yield Solution(np.empty(0), hint=[course.mark() for course in courses])

    def joined(last: Solution, _: Solution) -> Solution:
        models = [judged() for judged in last.hint]
        status, gap = worst(one.status for one in models), max(one.gap for one in models)
        return models[0].but(x=np.hstack([one.x for one in models]), status=status, gap=gap)

    return Course(points(), joined, courses[0].budget)
