"""Convex sets C, for min ‖Ax − y‖² over x in C."""
