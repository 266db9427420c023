"""A plug-in of parts that misbehave."""

import os
import time
from pathlib import Path

import numpy as np

from sketchrun import Gaussian, Sketch, Solver, register
from sketchrun.solvers import Auto


@register("slow")
class Slow(Sketch):
    """Takes its time, and adds its process to the file `ticks` whenever it is drawn."""

    def matrix(self, m, n, rng):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        with Path("ticks").open("a") as ticks:
            ticks.write(f"{os.getpid()}\n")
        return rng.standard_normal((m, n)) / np.sqrt(m)


@register("raises")
class Raises(Sketch):
    """Raises at m = 12."""

    def matrix(self, m, n, rng):
        if m == 12:
            raise ValueError("<b>twelve</b> rows")
        return Gaussian().matrix(m, n, rng)


@register("crashes")
class Crashes(Sketch):
    """Ends its process."""

    def matrix(self, m, n, rng):
        os._exit(9)


@register("hasty")
class Hasty(Solver):
    """Stops a little short of the optimum."""

    def takes(self, problem):
        return True

    def minimize(self, program, start):
        return 0.999 * Auto().solve(program).x
