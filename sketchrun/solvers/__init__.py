"""Solvers: each takes a program and a state to start from, and returns a state.

There is a folder for each kind of objective, and `loops` has what they share. The names that
`__init__.pyi` lists are imported on first use, so that plain least squares loads only its own.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
