"""What changes the result is said first, and what would be wrong is refused."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sketchrun import InputError, solve

rng = np.random.default_rng(0)
TABLE = pd.DataFrame({"kind": ["a", "b"] * 20, "x": rng.normal(size=40), "y": rng.normal(size=40)})
TABLE.loc[5, "x"] = np.nan


def test_routine_notes_come_last():
    fit = solve(TABLE[["kind", "x"]].assign(twin=TABLE.x), TABLE.y, drop_missing=True)
    assert [note.split()[0] for note in fit.notes] == ["dropped", "the", "column"]
    assert b"sketchrun.core.notes" not in pickle.dumps(fit)


def test_routine_notes_stay_out_of_a_figure(cli):
    TABLE.to_csv("t.csv", index=False)
    keys = "--set", "data.drop_missing=true", "--set", "m=10"
    said = cli("sweep", "t.csv", "--target", "y", "--trials", 1, *keys).err
    assert said.index("dropped 1 row") < said.index("as the header")
    (note,) = json.loads(Path("results/t/run.json").read_bytes())["layout"]["notes"]
    assert note.startswith("dropped 1 row")


def test_indexes_that_overlap_in_part_are_not_paired_by_position():
    A = TABLE[["x"]].drop(5)
    with pytest.raises(InputError, match="share only a part of their index"):
        solve(A, TABLE.y.drop(20))
    renumbered = TABLE.y.drop(5).reset_index(drop=True)
    assert solve(A, renumbered).objective == solve(A, TABLE.y.drop(5)).objective
