"""The plug-in of the race that release 1.2.0 stored."""

import numpy as np

import sketchrun


@sketchrun.register("sketched_descent")
class SketchedDescent(sketchrun.Method):
    """Damped Newton steps, each with a sketch of its own."""

    damping: float = 0.5

    def steps(self, program, m, draw, solver):
        x = np.zeros(program.A.shape[1])
        while True:
            SA = draw.fresh().sketched(program, m).A.toarray()
            descent = program.A.tdot(program.y - program.A.dot(x))
            x = x + self.damping * np.linalg.solve(SA.T @ SA, descent)
            yield x
