"""A matrix of 2²⁵ entries, the size from which data is held once and never copied."""

import numpy as np
import pytest
from helpers import peak_bytes, run

from sketchrun.runner import execution


def test_a_large_matrix_is_neither_copied_nor_sent_to_workers(monkeypatch, tmp_path):
    monkeypatch.setattr(execution, "LocalPool", None)
    rng, repeats = np.random.default_rng(0), 2**10
    block = rng.integers(-99, 99, (2**11, 16), dtype=np.int8)  # a byte an entry keeps this quick
    target = block[:, 0] + 5 + rng.standard_normal(2**11)
    np.save(tmp_path / "A.npy", np.tile(block, (repeats, 1)))
    np.save(tmp_path / "y.npy", np.tile(target, repeats))
    data = {"file": tmp_path / "A.npy", "target_file": tmp_path / "y.npy", "intercept": True}
    config = {"data": data, "problem": "least_squares"}
    config |= {"sketch": "uniform", "m": 300, "trials": 2}
    tables = []
    assert peak_bytes(lambda: tables.append(run(config, jobs=2))) < 8 * 2**25 / 2
    (table,) = tables
    optimum = repeats * np.linalg.lstsq(np.column_stack([block, np.ones(2**11)]), target)[1][0]
    assert list(table["optimum"]) == pytest.approx([optimum] * 2)
    assert set(table["status"]) == {"optimal"}
    assert table["ratio"].between(1, 1.3).all()
