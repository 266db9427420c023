import gc
import sys
from typing import NamedTuple

import pytest
from threadpoolctl import threadpool_limits

from sketchrun.cli import main
from sketchrun.config.choices import all_sections

threadpool_limits(1)  # the matrices are small, and the tests run in parallel


def pytest_collection_finish():
    """Spare the collector the libraries and the tests, which it would search again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def forget_plugins(monkeypatch):
    for _, registry in all_sections().values():
        monkeypatch.setattr(registry, "classes", dict(registry.classes))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process and in an empty folder, by default on one core."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        words = list(map(str, words))
        if words[0] in ("sweep", "check") and "--jobs" not in words:
            words += ["--jobs", "1"]
        monkeypatch.setattr(sys, "argv", ["sketchrun", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
