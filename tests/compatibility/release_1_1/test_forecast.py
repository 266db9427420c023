"""`forecast`, as a function and as a command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sketchrun import InputError, NonNegative, forecast

pytestmark = pytest.mark.filterwarnings("ignore:the rows of high leverage")

COLUMNS = {"m", "ratio", "ratio_stderr", "error", "error_stderr"}


def numbers(table):
    assert set(table) >= COLUMNS
    return dict(table.select_dtypes("number").items())


@pytest.mark.parametrize("size", [{}, {"m": [20, 90]}, {"delta": 0.1}], ids=["none", "m", "delta"])
def test_the_forecast_of_least_squares(size, data, pinned):
    given = {"intercept": True, "standardize": True, "weights": np.arange(600) % 3, "rng": 0}
    table = forecast(A=data[0], y=data[1], problem="least_squares", **size, **given)
    assert "notes" in table.attrs
    pinned(numbers(table))


def test_the_forecast_under_a_constraint(data, pinned):
    pinned(numbers(forecast(*data, NonNegative(), m=60, rng=0)), 1e-4)


def test_the_forecast_of_several_targets(data, pinned):
    table = forecast(data[0], pd.DataFrame({"y": data[1], "square": data[1] ** 2}), m=30, rng=0)
    assert list(table["target"]) == ["y", "square"]
    pinned(numbers(table))


def test_a_forecast_takes_one_kind_of_size(data):
    with pytest.raises(InputError):
        forecast(*data, m=30, delta=0.1)


def test_the_forecast_command(command, data, pinned):
    pd.DataFrame(data[0], columns=list("abcdef")).assign(y=data[1]).to_csv("t.csv", index=False)
    words = "forecast", "t.csv", "--target", "y", "--delta", 0.1, "--set", "m=[20, 90]"
    found = json.loads(command(*words, "--json", "--out", "outlook").out)
    assert set(found) >= {"enough", "curve", "notes", "warnings"}
    curve, enough = pd.DataFrame(found["curve"]), pd.DataFrame(found["enough"])
    written = pd.read_csv("outlook/forecast.csv")
    np.testing.assert_allclose(written[sorted(COLUMNS)], curve[sorted(COLUMNS)])
    assert Path("outlook/forecast.png").read_bytes().startswith(b"\x89PNG")
    assert Path("outlook/forecast.pdf").read_bytes().startswith(b"%PDF")
    assert str(enough["m_95"].item()) in command(*words).out
    pinned(numbers(curve) | {"enough": enough[["m", "m_95"]]})
