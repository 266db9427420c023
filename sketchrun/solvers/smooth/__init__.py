"""Solvers of smooth losses: Newton's method in several forms, and the stochastic baselines."""
