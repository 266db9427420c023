"""The descent loop: a model of the curvature proposes a step, and a search says how far to go."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self, TypeVar

import numpy as np

from sketchrun.core.lazy import lazy
from sketchrun.objective import LossProgram


@dataclass
class Step:
    direction: np.ndarray
    slope: float
    """Of the objective along the direction, at its start."""
    target: Any = None
    """Its end, where adding the direction would round a zero or a bound."""
    whitened: Any = None
    """The direction in the model's variables."""
    image: np.ndarray | None = None
    """Its change of the predictions, once that is known."""
    is_sure: bool = False
    """Whether to take it in full, without a search."""


class Iterate:
    """A point. Its value and its gradient take one pass over the data, once they are asked for."""

    length: float = 1.0
    """The share of its step that led here."""

    def __init__(self, program: Any, x: np.ndarray) -> None:
        self.program, self.x = program, x

    @lazy
    def smooth_part(self) -> tuple[float, np.ndarray]:
        return self.program.evaluate(self.x)

    @lazy
    def value(self) -> float:
        return self.smooth_part[0] + self.program.l1_term(self.x)

    @lazy
    def gradient(self) -> np.ndarray:
        return self.smooth_part[1]

    def moved(self, step: Step, length: float) -> Self:
        whole = length == 1 and step.target is not None
        there = type(self)(self.program, step.target if whole else self.x + length * step.direction)
        there.length = length
        return there

    def slope_change(self, step: Step, there: Self) -> float:
        """The slope's rise from here to a point along the step. A difference keeps digits."""
        return float(np.vdot(there.gradient - self.gradient, step.direction))

    def by_row(self, function: Callable[[LossProgram, np.ndarray], np.ndarray]) -> Any:
        """A function of a block of samples and their predictions, for all samples."""
        x = self.x
        return self.program.by_row(lambda part: function(part, part.predictions(x)))


class Tracked(Iterate):
    """A point of a loss in memory that keeps its predictions, so that a search costs no pass."""

    program: LossProgram

    @lazy
    def w(self) -> np.ndarray:
        return self.program.predictions(self.x)

    @lazy
    def z(self) -> np.ndarray:
        """The loss's gradient."""
        return self.program.dual_point(self.w)[0]

    @lazy
    def curvature(self) -> np.ndarray:
        return self.program.weights * self.program.loss.curvature(self.w, self.program.y)

    @lazy
    def value(self) -> float:
        program = self.program
        image = self.w if program.offset is None else self.w - program.offset
        return program.loss_at(self.w) + program.ridge(self.x, image) + program.l1_term(self.x)

    @lazy
    def gradient(self) -> np.ndarray:
        return self.program.gradient(self.x, self.z)

    def moved(self, step: Step, length: Any) -> Self:
        if step.image is None:
            step.image = self.program.image(step.direction)
        there = super().moved(step, length)
        there.w = self.w + length * step.image
        return there

    def slope_change(self, step: Step, there: Self) -> float:
        ridge = 2 * there.length * self.program.ridge(step.direction, step.image)
        return float(np.vdot(there.z - self.z, step.image)) + ridge

    def by_row(self, function: Callable[[LossProgram, np.ndarray], np.ndarray]) -> Any:
        return function(self.program, self.w)


class Model:
    """A model of the objective's curvature, which also says when to stop."""

    def step(self, here: Any) -> Step | None:
        """The step to the model's minimiser, or None if `here` is good enough."""
        raise NotImplementedError

    def learn(self, here: Any, step: Step, there: Any) -> None:
        """Update the model from a step that was taken."""


P = TypeVar("P", bound=Iterate)
T = TypeVar("T")


def iterates(here: P, model: Model, search: Callable[[P, Step], P]) -> Iterator[P]:
    """The point after each step."""
    while (step := model.step(here)) is not None:
        there = here.moved(step, 1.0) if step.is_sure else search(here, step)
        if there is here:  # no share of the step is any lower
            return
        yield there
        model.learn(here, step, there)
        here = there


def path(here: P, model: Model, search: Callable[[P, Step], P]) -> Iterator[tuple[P, int]]:
    """The point after each step, with the step's number. If there is none, the start and 0."""
    steps = 0
    for steps, there in enumerate(iterates(here, model, search), 1):
        yield there, steps
    if not steps:
        yield here, 0


def descend(here: P, model: Model, search: Callable[[P, Step], P], most: int) -> tuple[P, int]:
    """The last of at most `most` steps, and their number."""
    return last(path(here, model, search), most) if most else (here, 0)


def last(steps: Iterator[T], most: int) -> T:
    return deque(islice(steps, most), maxlen=1)[0]
