"""The options that several commands share."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from sketchrun.config.loading import Config
    from sketchrun.config.node import Override


class Options(NamedTuple):
    """The flags that change a config or say how to run it, under the commands' names for them."""

    trials: int | None = None
    seed: int | None = None
    solver: str | None = None
    assignments: Sequence[str] = ()
    plugins: Sequence[Path] = ()
    jobs: int | None = None
    scheduler: str | None = None
    fail_fast: bool = False
    targets: Sequence[str] = ()
    problem: str | None = None
    intercept: bool | None = None
    folds_column: str | None = None
    cluster: Sequence[str] = ()
    absorb: Sequence[str] = ()

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> Options:
        """Those of a command's arguments that are fields here, and were given."""
        return cls(**{k: v for k, v in arguments.items() if k in cls._fields and v is not None})

    def load(self, source: str) -> Config:
        """Read a config, or make one of a data file, with the plug-ins and the overrides."""
        from sketchrun.config.loading import load_config
        from sketchrun.config.plugins import load_plugins

        load_plugins(self.plugins)  # first, so that the config can name their parts
        return load_config(source, self.overrides())

    def overrides(self) -> list[Override]:
        from sketchrun.config.node import Node
        from sketchrun.config.repeats import combined

        def setting(path: str, value: Any, flag: str) -> Override:
            return path.split("."), Node.of(value, f"--{flag}")

        model = [setting("problem", self.problem, "problem")] if self.problem else []
        cleared = []  # --target replaces a config's target under either key
        if len(self.targets) > 1:
            model.append(setting("data.targets", self.targets, "target"))
            cleared.append(setting("data.target", None, "target"))
        elif self.targets:
            model.append(setting("data.target", self.targets[0], "target"))
            cleared.append(setting("data.targets", None, "target"))
        data = {
            "intercept": self.intercept,
            "folds": self.folds_column,
            "cluster": self.cluster or None,
            "absorb": self.absorb or None,
        }
        model += [setting(f"data.{key}", v, key) for key, v in data.items() if v is not None]
        if self.assignments:
            from sketchrun.config.document import override  # which loads PyYAML

            model += map(override, self.assignments)
        model += [setting(key, value, key) for key, value in self._flags().items()]
        return cleared + combined(model)

    def command(self, config: str) -> str:
        """The `sketchrun sweep` command that gives the same numbers."""
        words = ["sketchrun", "sweep", config]
        words += [word for target in self.targets for word in ("--target", target)]
        words += ["--problem", self.problem] if self.problem else []
        words += {None: [], True: ["--intercept"], False: ["--no-intercept"]}[self.intercept]
        words += [word for key, value in self._flags().items() for word in (f"--{key}", str(value))]
        words += [word for text in self.assignments for word in ("--set", text)]
        words += [word for path in self.plugins for word in ("--plugin", str(path))]
        return shlex.join(words)

    def _flags(self) -> dict[str, object]:
        given = {"trials": self.trials, "seed": self.seed, "solver": self.solver}
        return {key: value for key, value in given.items() if value is not None}
