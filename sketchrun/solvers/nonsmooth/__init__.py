"""Solvers of losses with kinks."""
