"""What the releases promised, tried as a user's script would: by public names and commands.

The tests here pass on release 1.0.0, and those in a folder such as release_1_2 on that release.
numbers.json holds what they computed: to pin more, run the new test on its release with
RECORD_NUMBERS=1. Change a pinned number only to correct a wrong result.
"""

import json
import os
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

NUMBERS = Path(__file__).with_name("numbers.json")
collect_ignore = ["plugin.py", "release_1_2/race.py"]  # importing them would register their parts


@pytest.fixture
def pinned(request):
    """Compares named numbers with the release's, to `tolerance` of the largest of each name."""

    def compare(found, tolerance=1e-6):
        released, test = json.loads(NUMBERS.read_bytes()), request.node.name
        found = {name: np.asarray(values, float).ravel() for name, values in found.items()}
        if os.environ.get("RECORD_NUMBERS"):
            released[test] = {
                name: [None if np.isnan(value) else float(f"{value:.10g}") for value in values]
                for name, values in found.items()
            }
            lines = (f"{json.dumps(key)}: {json.dumps(released[key])}" for key in sorted(released))
            NUMBERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        for name, values in released[test].items():
            expected = np.array(values, float)
            slack = tolerance * np.nanmax(np.abs(expected), initial=0) + 1e-9
            np.testing.assert_allclose(found[name], expected, 0, slack, err_msg=name)

    return compare


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """`python -m sketchrun` in an empty folder, but in this process, which is quicker."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["sketchrun", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module("sketchrun", run_name="__main__")
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == code, out + err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def data():
    """A and y."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((600, 6)) * [1, 2, 1, 3, 1, 1] + 0.2
    return A, A @ [1.0, -0.5, 0, 0.3, 0, 2] + 0.5 + rng.standard_normal(600)
