"""The loops that most solvers are presets of, and the steps and curvature models that they take."""
