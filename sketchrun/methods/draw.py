"""One random sketch, at every size that a trial asks of it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from sketchrun.core.streams import stream
from sketchrun.linalg.matrix import Matrix
from sketchrun.sketches import Sketch

T = TypeVar("T")


@dataclass(eq=False)
class Draw:
    sketch: Sketch
    purpose: Any
    """What the random stream derives from."""
    largest: int = 0
    """The largest m that will be asked for: one product at that size serves a nested sketch."""
    held: dict[Hashable, Any] = field(default_factory=dict)

    def rng(self, m: int, *purpose: object) -> np.random.Generator:
        return stream(self.purpose, None if self.sketch.nested else m, *purpose)

    def times(self, matrices: Sequence[Matrix], m: int, *purpose: object) -> list[Any]:
        """S A for each matrix A. The same m and purpose always give the same S."""
        return self.sketch.products(matrices, m, self.rng(m, *purpose))

    def keep(self, slot: Hashable, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returns, computed once for each key. A slot holds only its latest key."""
        if slot not in self.held or self.held[slot][0] != key:
            self.held.pop(slot, None)  # free the old value before the new one is made
            self.held[slot] = key, make()
        return self.held[slot][1]
