"""Losses f, for min f(Ax) + (λ/2)‖x‖²."""
