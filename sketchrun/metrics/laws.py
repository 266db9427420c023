"""What Pilanci–Wainwright's theory says exactly about a left sketch."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import unit_column_svd
from sketchrun.linalg.matrix import Dense, as_array
from sketchrun.methods.one_shot import OneShot
from sketchrun.metrics.base import Metric, Trial
from sketchrun.problems import Constraint, LeastSquares, Unconstrained
from sketchrun.solvers import Solution


@register("gaussian_law")
class GaussianLaw(Metric):
    """The exact mean ratio of a Gaussian sketch of unconstrained least squares."""

    columns: ClassVar = {"gaussian_law": "Gaussian law for the mean: 1 + d/(m − d − 1)"}
    problems: ClassVar = Unconstrained
    methods: ClassVar = OneShot

    def measure(self, trial: Trial) -> dict[str, float]:
        rank, m = trial.instance.rank, trial.m
        return {"gaussian_law": 1 + rank / (m - rank - 1)} if m > rank + 1 else {}


def _range_and_residual(instance: Instance[LeastSquares]) -> Dense:
    program = instance.program
    U = unit_column_svd(program.A.toarray(), len(program.y))[0]
    residual = program.A.dot(instance.exact.x) - program.y
    return Dense(np.column_stack([U, residual / np.linalg.norm(residual)]))


@register("lemma1")
class Lemma1(Metric):
    """Z1, Z2 and the bound (1 + 2 Z2/Z1)² on the ratio (Pilanci–Wainwright, equations 41, 42)."""

    columns: ClassVar = {
        "z1": "Z₁",
        "z2": "Z₂",
        "lemma1_bound": "Lemma 1: (1 + 2 Z₂/Z₁)²",
        "lemma1_violated": "share of trials above Lemma 1's bound",
    }
    problems: ClassVar = Unconstrained  # K is a subspace, so both are singular values
    methods: ClassVar = OneShot

    def measure(self, trial: Trial[LeastSquares, OneShot, Solution]) -> dict[str, float]:
        instance, program = trial.instance, trial.instance.program
        if program.is_zero(instance.optimum):
            return {}
        frame = instance.derived(_range_and_residual)
        product = as_array(trial.draw.times([frame], trial.m)[0])
        SU, Su = product[:, :-1], product[:, -1]
        z1 = float(np.linalg.eigvalsh(SU.T @ SU)[0])
        z2 = float(np.linalg.norm(SU.T @ Su - frame.tdot(frame.array[:, -1])[:-1]))
        if z1 <= 1e-12:
            return {"z1": 0.0, "z2": z2, "lemma1_violated": 0.0}
        bound = (1 + 2 * z2 / z1) ** 2
        ratio = program.objective(trial.solution.x) / instance.optimum
        violated = float(ratio > bound * (1 + 1e-9))
        return {"z1": z1, "z2": z2, "lemma1_bound": bound, "lemma1_violated": violated}


@register("mutual_information")
class MutualInformation(Metric):
    """Corollary 1's bound on I(SA; A)/(nd), for a Gaussian S and independent entries of A."""

    columns: ClassVar = {"mutual_information": "bound on information per symbol (nats)"}
    problems: ClassVar = Constraint

    def measure(self, trial: Trial) -> dict[str, float]:
        A = trial.instance.program.A
        n, d = A.shape
        mean = A.dot(np.ones(d)).mean() / d
        variance = A.column_norms @ A.column_norms / (n * d) - mean**2
        entropy = (1 + np.log(2 * np.pi * variance)) / 2
        return {"mutual_information": trial.m / n * entropy} if entropy > 0 else {}
