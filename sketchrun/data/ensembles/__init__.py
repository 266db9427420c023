"""Random ensembles: each trial draws a fresh instance."""

from sketchrun.core.parts import register_package
from sketchrun.data.ensembles.base import ENSEMBLES, Ensemble

__all__ = ["ENSEMBLES", "Ensemble"]

register_package(__name__)
