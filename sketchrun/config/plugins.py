"""Users' own parts, from a Python file. A plug-in travels to workers as its text."""

import hashlib
import re
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from sketchrun.config.choices import all_sections
from sketchrun.core.errors import InputError

_PREFIX = "sketchrun_plugin_"


@dataclass(frozen=True)
class Plugin:
    path: str
    source: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @property
    def module(self) -> str:
        return _PREFIX + re.sub(r"\W", "_", Path(self.path).stem)

    def load(self) -> None:
        """Run the file, so that its classes register themselves."""
        self.unload()  # an earlier version may have had other parts
        module = sys.modules[self.module] = ModuleType(self.module)
        module.__file__ = self.path
        try:
            exec(compile(self.source, self.path, "exec", dont_inherit=True), module.__dict__)
        except SyntaxError as error:
            raise InputError(f"{self.path}:{error.lineno}: {error.msg}") from None
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = next((f.lineno for f in reversed(frames) if f.filename == self.path), 1)
            raise InputError(f"{self.path}:{line}: {type(error).__name__}: {error}") from None

    def unload(self) -> None:
        """Unregister the plug-in's parts, which frees their names and keeps them from `auto`."""
        sys.modules.pop(self.module, None)
        for _, registry in all_sections().values():
            registry.remove(self.module)


def plugin_modules(but: Iterable[Plugin] = ()) -> list[ModuleType]:
    """The modules of the plug-ins that this process has loaded, whose parts still serve."""
    own = {plugin.module for plugin in but}
    return [sys.modules[name] for name in sys.modules.keys() - own if name.startswith(_PREFIX)]


def load_plugins(paths: Iterable[str | Path]) -> list[Plugin]:
    plugins: dict[str, Plugin] = {}
    for path in paths:
        try:
            plugin = Plugin(str(path), Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from None
        if plugin.module not in plugins:
            plugin.load()
        if (other := plugins.setdefault(plugin.module, plugin)).source != plugin.source:
            raise InputError(f"the plug-ins {other.path} and {path} need different file names")
    return list(plugins.values())
