"""What theory predicts of a left sketch: its mean cost, its rate, and what it reveals."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.methods import Method
from sketchrun.methods.left.averaged import Averaged
from sketchrun.methods.left.blendenpik import Blendenpik
from sketchrun.methods.left.hessian import IterativeHessian
from sketchrun.methods.left.one_shot import OneShot
from sketchrun.methods.left.preconditioned import Preconditioned
from sketchrun.methods.newton_sketch import NewtonSketch
from sketchrun.metrics.base import Metric, Trial
from sketchrun.objective import Constraint, Problem
from sketchrun.objective.sets.box import Unconstrained


@register("gaussian_law")
class GaussianLaw(Metric):
    """The exact mean ratio of a Gaussian sketch of unconstrained least squares."""

    columns: ClassVar = {"gaussian_law": "Gaussian law for the mean: 1 + d/(m − d − 1)"}
    problems: ClassVar = Unconstrained
    methods: ClassVar = OneShot

    def measure(self, trial: Trial) -> dict[str, float]:
        rank, m = trial.instance.rank, trial.m
        return {"gaussian_law": 1 + rank / (m - rank - 1)} if m > rank + 1 else {}


@register("averaged_law")
class AveragedLaw(Metric):
    """The exact mean excess of the mean of q Gaussian solutions (Bartan and Pilanci 2020)."""

    columns: ClassVar = {"averaged_law": "Gaussian law: d / (q (m − d − 1))"}
    problems: ClassVar = Unconstrained
    methods: ClassVar = Averaged

    def measure(self, trial: Trial) -> dict[str, float]:
        rank, m, copies = trial.instance.rank, trial.m, trial.method.copies
        return {"averaged_law": rank / (copies * (m - rank - 1))} if m > rank + 1 else {}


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


@register("rate")
class Rate(Metric):
    """√(d/m) to the power of the iterations: what steps preconditioned by m rows should gain."""

    columns: ClassVar = {"rate": "√(d/m) to the power of the iterations"}

    def applies(self, problem: Problem, method: Method) -> bool:
        has_momentum = isinstance(method, IterativeHessian) and method.momentum
        return has_momentum or isinstance(method, Preconditioned | NewtonSketch | Blendenpik)

    def measure(self, trial: Trial) -> dict[str, float]:
        share = trial.instance.program.A.shape[1] / trial.m
        return {"rate": share ** (trial.method.iterations / 2)} if share < 1 else {}
