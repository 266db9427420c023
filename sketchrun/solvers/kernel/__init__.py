"""Solvers of the kernel form that need no eigendecomposition."""
