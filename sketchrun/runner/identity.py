"""All that a point's numbers depend on. A stored trial is reused only if none of it has changed."""

import ast
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sketchrun.config.choices import Choice
from sketchrun.config.plugins import Plugin
from sketchrun.config.points import Combination
from sketchrun.core.parts import Part
from sketchrun.core.reserved import is_built_in
from sketchrun.core.streams import digest
from sketchrun.intake.memory import InMemory
from sketchrun.metrics import Metric
from sketchrun.results.provenance import file_digest, version_of
from sketchrun.runner.code import READERS, is_text, numerics
from sketchrun.runner.fingerprint import Fingerprints
from sketchrun.solvers import SOLVERS

Inputs = dict[str, str]
"""A digest of each thing that a point depends on, under the words that a message uses for it."""


class Identities:
    """The digests of a sweep's parts and files, each computed once for all points."""

    def __init__(self, found: Sequence[Combination], seed: int, plugins: Sequence[Plugin]) -> None:
        self.files: dict[Path, str] = {}
        """The SHA-256 of each data file."""
        self.part, self.content = cache(lambda one: self._part(one.part)), cache(self._content)
        self.unbudgeted = cache(self._unbudgeted)
        fingerprints = Fingerprints(plugins)
        self._fingerprint = fingerprints.of
        acting = [plugin.module for plugin in plugins if _has_side_effects(plugin)]
        eligible = (cls for cls in SOLVERS.classes.values() if cls.priority > 0)
        users_eligible = [cls for cls in eligible if not is_built_in(cls)]
        self._shared = numerics() | {
            "the seed": str(seed),
            "your solvers that auto can pick": self._fingerprint(users_eligible),
            "a plug-in that acts when loaded": fingerprints.of_modules(frozenset(acting)),
        }
        self._is_all_users = bool(acting or users_eligible)
        self._readers = {name: version_of(name) for name in READERS}
        sketches = {one.sketch: _stream(one.sketch.part) for one in found}
        users = Counter(key for key, _ in {(key, self.part(c)) for c, key in sketches.items()})
        self.streams = {
            choice: key if users[key] == 1 else digest(key, self.part(choice))
            for choice, key in sketches.items()
        }
        """What each sketch's random stream derives from. Different sketches never share one."""

    def inputs(self, one: Combination, metrics: Sequence[Choice[Metric]], size: Any) -> Inputs:
        return (
            self._shared
            | ({} if one.data.part.random else self._readers)
            | {
                "the data": self.part(one.data),
                "the data file's content": self.content(one.data),
                "the problem": self.part(one.problem),
                "the sketch": self.part(one.sketch) + self.streams[one.sketch],
                "the method": self.part(one.method),
                "the solver": self.part(one.solver),
                "m": repr(size),
                "the metrics": " ".join(sorted(map(self.part, metrics))),
            }
        )

    def runs_users_code(self, one: Combination, metrics: Sequence[Choice[Metric]]) -> bool:
        chosen: list[Choice[Any]] = [one.data, one.problem, one.sketch, one.method, one.solver]
        chosen += metrics
        return self._is_all_users or any(_holds_users_code(choice.part) for choice in chosen)

    def _unbudgeted(self, choice: Choice[Any]) -> str:
        """The digest of a method or a solver, whatever the number of its steps."""
        part = choice.part
        return self._part(part.model_copy(update={part.budget_key: 1}) if part.has_steps else part)

    def _part(self, part: Part) -> str:
        if not is_built_in(part):
            return self._fingerprint(part)
        settings = part.settings()
        for name, field in () if isinstance(part, InMemory) else type(part).model_fields.items():
            key, value = field.alias or name, getattr(part, name)
            if isinstance(value, Path) and hasattr(part, "files"):
                settings.pop(key, None)  # its content counts, and not where it lies
            elif not isinstance(value, str | int | float | None) and key in settings:
                settings[key] = self._fingerprint(value)
        # Points run in the order of these digests, so another formula would move last digits.
        return digest(settings, "")

    def _content(self, choice: Choice[Any]) -> str:
        paths = choice.part.files()
        for path in paths:
            try:
                self.files[path] = self.files.get(path) or file_digest(path)
            except OSError as error:
                raise choice.node.error(f"cannot read {path}: {error.strerror}") from None
        return digest([(self.files[path], path.suffixes[-2:]) for path in paths])


def _stream(sketch: Part) -> str:
    """The key of a sketch's random stream: its settings, and its class if it is unregistered."""
    cls = type(sketch)
    return digest(sketch.settings(), *([] if "name" in vars(cls) else [cls.__qualname__]))


def _holds_users_code(part: Part) -> bool:
    inner = (value for _, value in part if isinstance(value, Part))
    return not is_built_in(part) or any(map(_holds_users_code, inner))


def _has_side_effects(plugin: Plugin) -> bool:
    """Whether a plug-in does more than define names. If so, it may change any part."""
    return not all(map(_only_defines, ast.parse(plugin.source).body))


def _only_defines(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = getattr(statement, "targets", None) or [statement.target]  # type: ignore[union-attr]
        nodes = (node for target in targets for node in ast.walk(target))
        return not any(isinstance(node, ast.Attribute | ast.Subscript) for node in nodes)
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) in ("__name__ == '__main__'", "TYPE_CHECKING")
    definitions = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef
    return isinstance(statement, definitions) or is_text(statement)
