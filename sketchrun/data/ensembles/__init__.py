"""Random ensembles: each trial draws a fresh instance."""

from sketchrun.data.ensembles import classification, low_rank, regression, spectrum  # noqa: F401
from sketchrun.data.ensembles.base import ENSEMBLES, Ensemble

__all__ = ["ENSEMBLES", "Ensemble"]
