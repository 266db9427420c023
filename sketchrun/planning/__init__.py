"""The one choice of algorithm: from an objective, a shape and a request to a list of attempts.

It sees no data, and runs nothing.
"""

from sketchrun.planning.attempts import Attempt, Goal, plan
from sketchrun.planning.shape import Shape

__all__ = ["Attempt", "Goal", "Shape", "plan"]
