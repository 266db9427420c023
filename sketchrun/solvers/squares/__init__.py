"""Solvers of least squares, most of them for one kind of set."""
