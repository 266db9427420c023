"""Losses f, for min f(Ax) + penalty(x) over a set."""
