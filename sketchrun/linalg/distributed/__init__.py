"""A matrix that no machine holds: its rows are on Dask workers or in files, and passes go to them.

`shards` says where the rows are, `matrix` makes a `Matrix` of them, and `lazy` stands for the
arrays with a number for each row. Only sums come back.
"""

from sketchrun.linalg.distributed.dask_rows import is_dask
from sketchrun.linalg.distributed.lazy import Lazy, Padded
from sketchrun.linalg.distributed.matrix import Distributed, Targets, as_columns, gathered
from sketchrun.linalg.distributed.rows import Piece, Rows, refused
from sketchrun.linalg.distributed.shards import Shards, Streamed

__all__ = [
    "Distributed",
    "Lazy",
    "Padded",
    "Piece",
    "Rows",
    "Shards",
    "Streamed",
    "Targets",
    "as_columns",
    "gathered",
    "is_dask",
    "refused",
]
