from .classification import LogisticRegression as LogisticRegression
from .constrained import ConstrainedRegression as ConstrainedRegression
from .generalized import (
    GammaRegressor as GammaRegressor,
    PoissonRegressor as PoissonRegressor,
    QuantileRegressor as QuantileRegressor,
    TweedieRegressor as TweedieRegressor,
)
from .kernel import KernelRidge as KernelRidge
from .regression import (
    ElasticNet as ElasticNet,
    Lasso as Lasso,
    LinearRegression as LinearRegression,
    Ridge as Ridge,
)
from .svm import LinearSVC as LinearSVC
from .tuned import (
    ElasticNetCV as ElasticNetCV,
    LassoCV as LassoCV,
    LogisticRegressionCV as LogisticRegressionCV,
    RidgeCV as RidgeCV,
)
