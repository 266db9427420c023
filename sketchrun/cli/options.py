"""The options that several commands share."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from sketchrun.config.loading import Override


class Options(NamedTuple):
    trials: int | None
    seed: int | None
    solver: str | None
    assignments: list[str]
    plugins: list[Path]
    jobs: int | None = None
    scheduler: str | None = None
    fail_fast: bool = False

    def overrides(self) -> list[Override]:
        from sketchrun.config.loading import override
        from sketchrun.config.node import Node

        flags = [([key], Node(value, f"--{key}")) for key, value in self._flags().items()]
        return [*map(override, self.assignments), *flags]

    def command(self, config: str) -> str:
        """The sweep that gives the same numbers."""
        words = ["sketchrun", "sweep", config]
        words += [word for key, value in self._flags().items() for word in (f"--{key}", str(value))]
        words += [word for text in self.assignments for word in ("--set", text)]
        words += [word for path in self.plugins for word in ("--plugin", str(path))]
        return shlex.join(words)

    def _flags(self) -> dict[str, object]:
        given = {"trials": self.trials, "seed": self.seed, "solver": self.solver}
        return {key: value for key, value in given.items() if value is not None}
