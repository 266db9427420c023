"""`sweep`, with every key of a config and every part by its name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import io

from sketchrun import Gaussian, L1Ball, sweep

PLUGIN = Path(__file__).with_name("plugin.py")
CONFIGS = yaml.safe_load(Path(__file__).with_name("configs.yaml").read_bytes())
COLUMNS = (
    *("trial", "sketch", "method", "n", "d", "m", "k", "status", "optimum", "objective", "ratio"),
    *("error", "absolute_error", "recovered", "gap", "unique", "seconds", "reason"),
)


def numbers(table):
    assert set(table) >= set(COLUMNS)
    assert set(table["status"]) <= {"optimal", "stopped"}
    # Whether a violation is 0 or blank where a theorem's condition fails is no promise.
    unpinned = ["gap", "seconds", "reason", *table.filter(like="_violated")]
    return dict(table.drop(columns=unpinned).select_dtypes("number").items())


@pytest.mark.parametrize("name", CONFIGS)
def test_a_config(name, pinned):
    table = sweep({"trials": 1} | CONFIGS[name], jobs=1, plugins=[PLUGIN])
    pinned(numbers(table), 1e-4 if name == "non-smooth" else 1e-6)


def test_the_arguments_of_sweep(data, pinned):
    config = {"data": {"intercept": True}, "problem": L1Ball(radius=2), "sketch": Gaussian()}
    options = {"overrides": {"m": [20, 40]}, "out": None, "scheduler": None, "fresh": True}
    table = sweep(config=config, A=data[0], y=data[1], trials=2, rng=7, jobs=1, **options)
    pinned(numbers(table))


@pytest.mark.parametrize("name", ["least_squares", "lasso", "svm"])
def test_a_bundled_figure(name, pinned):
    narrow = {"alpha": [0.5, 1], "sketch": "hadamard"}
    table = sweep(name, trials=1, rng=np.random.default_rng(0), overrides=narrow, jobs=1)
    pinned(numbers(table))


def optimum_of(**source):
    config = {"problem": "least_squares", "method": "full", "trials": 1}
    config["data"] = source | {"intercept": False}
    return sweep(config, jobs=1)["optimum"].item()


def test_the_keys_of_a_data_file(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A, y = data[0][:30, :2], data[1][:30]
    frame = pd.DataFrame({"é": A[:, 0], "b": A[:, 1], "y": y, "other": y**2})
    gappy = pd.concat([frame, pd.DataFrame({"b": [1.0], "y": [2.0]})])
    text = "exported today\n" + gappy.to_csv(sep="|", decimal=",", index=False)
    Path("table.dat").write_bytes(text.encode("cp1252"))
    frame.to_csv("table.tsv.gz", sep="\t", index=False, header=False)
    frame.to_excel("table.xlsx", sheet_name="rows", index=False)
    frame.to_parquet("table.parquet")
    np.save("A.npy", A)
    np.save("y.npy", y)
    np.savez("both.npz", X=A, Z=A**2, y=y)
    io.savemat("both.mat", {"X": A, "b": y})
    io.mmwrite("A.mtx", A)
    rows = (f"{target} 1:{a} 2:{b}\n" for target, (a, b) in zip(y, A, strict=True))
    Path("rows.libsvm").write_text("".join(rows), encoding="ascii")
    spelled_out = {"format": "csv", "encoding": "cp1252", "delimiter": "|", "decimal": ","}
    spelled_out |= {"skip_rows": 1, "header": True, "drop_missing": True}
    for source in [
        {"file": "table.dat", "target": "y", "drop": "other", **spelled_out},
        {"file": "table.tsv.gz", "target": 3, "columns": [1, 2], "header": False},
        {"file": "table.xlsx", "target": "y", "columns": ["é", "b"], "sheet": "rows"},
        {"file": "table.parquet", "target": -2, "drop": ["other"]},
        {"file": "A.npy", "target_file": "y.npy"},
        {"file": "A.mtx", "target_file": "y.npy"},
        {"file": "both.npz", "variable": "X"},
        {"file": "both.mat"},
        {"file": "rows.libsvm"},
    ]:
        assert optimum_of(**source) == pytest.approx(np.linalg.lstsq(A, y)[1][0]), source
    prices = np.cumprod(np.vstack([np.ones(3), 1 + np.column_stack([A, y]) / 100]), axis=0)
    pd.DataFrame(prices, columns=["a", "b", "y"]).to_csv("prices.csv", index=False)
    found = optimum_of(file="prices.csv", target="y", returns=True)
    assert found == pytest.approx(np.linalg.lstsq(A, y)[1][0] / 1e4)


def test_a_named_data_set_from_a_path(tmp_path, pinned):
    rng = np.random.default_rng(0)
    for name in [*(f"data_batch_{i}" for i in range(1, 6)), "test_batch"]:
        images = np.column_stack([np.arange(10), rng.integers(256, size=(10, 3072))])
        images.astype(np.uint8).tofile(tmp_path / f"{name}.bin")
    source = {"dataset": "cifar10", "path": str(tmp_path), "random_features": 5, "gamma": 1e-3}
    pinned({"optimum": optimum_of(**source)}, 1e-4)  # the pixels are float32
