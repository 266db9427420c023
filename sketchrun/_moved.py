"""Where the modules of earlier releases are now, so that the pickles which name them still load."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "sketchrun.data.convolution": "sketchrun.data.feature_maps.convolution",
    "sketchrun.data.fourier": "sketchrun.data.feature_maps.fourier",
    "sketchrun.data.images": "sketchrun.data.feature_maps.images",
    "sketchrun.files.indicators": "sketchrun.model.encoder",
    "sketchrun.problems.constraints": "sketchrun.objective.sets",
    "sketchrun.problems": "sketchrun.objective",
}
"""A package moves with all that it holds. The longer of two names comes first."""


class Forwarder:
    """An import hook that answers an old name with a module whose attributes are the new one's."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{old}."):
                moved = new + name.removeprefix(old)
                return ModuleSpec(name, self, loader_state=moved, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        moved = import_module(module.__spec__.loader_state)
        vars(module)["__getattr__"] = lambda name: getattr(moved, name)


sys.meta_path.append(Forwarder())
