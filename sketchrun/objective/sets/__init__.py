"""Convex sets C, each also the name of least squares over it."""
