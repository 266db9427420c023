import dask
import numpy as np
import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="session")
def rows():
    """A, y and weights."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(1500, 6)) * [1, 2, 3, 1, 0.5, 1] + 0.3
    return A, A @ [1, -2, 0, 0.5, 0, 1] + 2 + rng.normal(size=1500), rng.uniform(0, 2, 1500)


@pytest.fixture(scope="session")
def frame(rows):
    """With levels that only its last rows have."""
    A, y, weights = rows
    rng = np.random.default_rng(1)
    table = pd.DataFrame(A[:, :3], columns=["a", "b", "c"])
    table["count"], table["flag"] = rng.integers(9, size=len(y)), A[:, 3] > 0
    table["town"] = [*rng.choice(["Oslo", "Bern"], len(y) - 9), *["Aden"] * 9]
    table["size"] = pd.Categorical(rng.choice(["S", "M", "L"], len(y)), ["S", "M", "L", "XL"])
    return table.assign(
        y=y, w=weights, kind=np.array(["low", "High", "mid"])[np.digitize(y, [0, 4])]
    )
