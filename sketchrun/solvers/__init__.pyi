from .active_set import ActiveSet as ActiveSet, screened as screened
from .auto import Auto as Auto, first_certified as first_certified
from .base import SOLVERS as SOLVERS, Solver as Solver
from .course import Course as Course
from .kernel.newton import kernel_newton as kernel_newton
from .kernel.ridge import (
    by_cholesky as by_cholesky,
    by_few_columns as by_few_columns,
    by_rows_gram as by_rows_gram,
    in_single_precision as in_single_precision,
)
from .loops.proximal import accelerate as accelerate
from .smooth.newton_cg import scaled_newton_cg as scaled_newton_cg
from .smooth.orthant import orthant_newton as orthant_newton
from .smooth.quasi_newton import QuasiNewton as QuasiNewton, scaled_steps as scaled_steps
from .smooth.warm_start import warm_start as warm_start
from .solution import Solution as Solution, Status as Status, worst as worst
from .squares.lsqr import least_norm as least_norm
from .squares.refined import Refined as Refined, factor_of as factor_of
from .squares.svm_primal import through_primal as through_primal
from .squares.targets import least_squares as least_squares, ridge as ridge
