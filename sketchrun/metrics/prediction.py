"""How well a solution classifies rows that it was not fitted to."""

from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.methods import Instance, Method
from sketchrun.metrics.base import Metric, Outcome
from sketchrun.problems import Problem


@register("test_error")
class HeldOutError(Metric):
    """The percentage of a named data set's test rows that are misclassified."""

    columns: ClassVar = {"test_error": "test error (%)", "exact_test_error": "exact solution"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return problem.target == "label"

    def check(self, instance: Instance) -> None:
        if instance.data.test is None:
            raise InputError("test_error needs data with test rows: digits, mnist or cifar10")

    def measure(self, outcome: Outcome) -> dict[str, float]:
        instance = outcome.instance
        exact = instance.remember(self.name, lambda: misclassified(instance, instance.exact.x))
        return {
            "test_error": misclassified(instance, outcome.estimate.x),
            "exact_test_error": exact,
        }


def misclassified(instance: Instance, x: np.ndarray) -> float:
    test = instance.data.test
    assert test is not None
    scores = instance.problem.predict(instance.data, x, test.matrix)
    guesses = scores.argmax(axis=1) if scores.ndim == 2 else scores > 0
    return 100 * float(np.mean(guesses != test.y))
