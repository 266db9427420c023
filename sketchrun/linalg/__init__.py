"""Matrices that need not be arrays, passes over their rows, and factorisations."""
