"""The base class of everything that can stand under `data:` in a config."""

from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, Part, Positive
from sketchrun.core.streams import digest
from sketchrun.data import feature_maps
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.intercept import Intercept, constant_column
from sketchrun.data.prepare import prepare


class Source(Part):
    """Where data comes from, and the keys that say how to prepare it."""

    random: ClassVar[bool] = False
    """Whether it is drawn from the seed."""

    fixed: bool = False
    """Give every trial the first trial's instance. A file's trials have one anyway."""
    intercept: Intercept = None
    """Fit an intercept. By default a table has one, and so has any data that is standardised."""
    filters: Count | None = None
    """Pass each row, an image, through a random convolutional layer with this many filters."""
    patch: Annotated[int, Field(ge=2, le=64)] | None = None
    """The side of a filter, in pixels. By default 6, or half the side of a smaller image."""
    pool: Count | None = None
    """Each filter's responses are averaged over a grid with this side. By default 3."""
    image_shape: tuple[Count, ...] = ()
    """One image's array, such as [32, 32, 3] or [3, 32, 32]. By default a grey square."""
    standardize: bool = False
    """Give each column mean 0 and variance 1."""
    random_features: Count | None = None
    """Replace the columns with this many random Fourier features."""
    gamma: Positive = 1.0
    """The random features approximate the kernel exp(−gamma ‖a − b‖²)."""

    @property
    def varies(self) -> bool:
        """Whether each trial has an instance of its own."""
        return self.random and not self.fixed

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        """The data before preparation. Raises InputError if it is unusable."""
        raise NotImplementedError

    def load(self, rng: np.random.Generator, target: Target) -> Dataset:
        """The prepared data."""
        for key in ("patch", "pool", "image_shape"):
            if getattr(self, key) and not self.filters:
                raise InputError(f"`{key}` is for the convolutional layer; set `filters` too")
        data, layer = self.read(rng, target), None
        if self.filters:
            image = self.image(data.matrix.shape[1])
            layer = feature_maps.Architecture.of(image, self.filters, self.patch, self.pool)
        features = (self.random_features, self.gamma) if self.random_features else None
        asked = self.asked_intercept(target)
        # A reader that has given the data an intercept has found no constant column.
        intercept = data.intercept or asked is True
        if asked == "auto" and not intercept:
            intercept = constant_column(data) is None
        return prepare(data, intercept, self.standardize, features, rng, layer)

    def asked_intercept(self, target: Target) -> Intercept:
        """What the keys say of the intercept, before the data is seen."""
        if isinstance(self.intercept, bool) or target == "none":
            return self.intercept is True
        # Centring takes away the origin, and a constant column with it.
        return True if self.standardize else self.intercept

    def image(self, columns: int) -> "feature_maps.ImageShape":
        """How a row of so many columns is an image."""
        return feature_maps.ImageShape.of(self.image_shape, columns)

    def origin(self, seed: int) -> str:
        """What its streams derive from. A file's must not depend on its name or its format."""
        if not self.random:
            return digest(seed, "fixed")
        settings = {key: item for key, item in self.settings().items() if key != "fixed"}
        if self.intercept is not True:  # so that saying what the default is draws no other data
            settings.pop("intercept", None)
        return digest(seed, settings)

    def files(self) -> list[Path]:
        """The files that `read` reads: their content is part of a trial's identity."""
        return []
