from .cosine import add_points as add_points, place_csc as place_csc, place_dense as place_dense
from .draws import fill_hashed_entries as fill_hashed_entries, fill_normal as fill_normal
from .hadamard import sampled_transform as sampled_transform
from .scatter import (
    scatter_columns as scatter_columns,
    scatter_csc as scatter_csc,
    scatter_csr as scatter_csr,
    scatter_rows as scatter_rows,
    sort_entries as sort_entries,
)
from .signs import fill_signs as fill_signs, signs_times_dense as signs_times_dense
from .sparse import (
    compress_rows as compress_rows,
    csr_times_csr as csr_times_csr,
    csr_times_dense as csr_times_dense,
    dense_times_csr as dense_times_csr,
)
