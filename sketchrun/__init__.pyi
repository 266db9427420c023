from .api.forecasting import forecast as forecast
from .api.plotting import plot as plot
from .api.solving import solve as solve
from .api.sweeping import sweep as sweep
from .api.tuning import tune as tune
from .core.errors import InputError as InputError
from .core.parts import register as register
from .data.ensembles import Ensemble as Ensemble
from .fitting.result import Result as Result, load as load
from .methods.base import Method as Method
from .metrics import Metric as Metric
from .objective import Constraint as Constraint, Loss as Loss
from .objective.losses.smooth import SmoothLoss as SmoothLoss
from .objective.sets.balls import L1Ball as L1Ball, L2Ball as L2Ball
from .objective.sets.box import (
    Box as Box,
    NonNegative as NonNegative,
    Unconstrained as Unconstrained,
)
from .objective.sets.groups import GroupBall as GroupBall
from .objective.sets.nuclear import NuclearBall as NuclearBall
from .objective.sets.portfolio import Portfolio as Portfolio
from .objective.sets.simplex import Simplex as Simplex
from .objective.sets.svm import SVM as SVM
from .sketches import Sketch as Sketch, SketchOperator as SketchOperator
from .sketches.dense import Gaussian as Gaussian, Rademacher as Rademacher, Sphere as Sphere
from .sketches.fourier import Fourier as Fourier
from .sketches.hadamard import SRHT as SRHT, Hadamard as Hadamard
from .sketches.sampling import (
    LESS as LESS,
    Leverage as Leverage,
    RowNorm as RowNorm,
    Uniform as Uniform,
)
from .sketches.sparse import CountSketch as CountSketch, SparseSign as SparseSign
from .solvers.base import Solver as Solver
from .tuning import Tuning as Tuning

__version__: str
