"""Rows of pixels as images."""

from __future__ import annotations

from dataclasses import dataclass
from math import isqrt, prod

import numpy as np

from sketchrun.core.errors import InputError


@dataclass(frozen=True)
class ImageShape:
    """How a row of pixels is laid out as an image."""

    height: int
    width: int
    channels: int = 1
    interleaved: bool = False
    """Whether a pixel's channels lie side by side, and not each in a plane of its own."""

    @staticmethod
    def of(shape: tuple[int, ...], columns: int) -> ImageShape:
        """Read the shape of one image's array, which by default is a grey square."""
        if not shape and isqrt(columns) ** 2 != columns:
            raise InputError(
                f"{columns:,} columns are no grey square image; give `image_shape`, such as "
                "[28, 20], [32, 32, 3] or [3, 32, 32]"
            )
        shape = shape or (isqrt(columns),) * 2
        if len(shape) not in (2, 3):
            raise InputError(
                "`image_shape` is a height and a width, and any channels first or last"
            )
        if prod(shape) != columns:
            raise InputError(
                f"`image_shape` {list(shape)} makes {prod(shape):,} columns, "
                f"and the data has {columns:,}"
            )
        if len(shape) == 2:
            return ImageShape(shape[0], shape[1])
        if shape[0] < shape[2]:  # there are fewer channels than pixels along a side
            return ImageShape(shape[1], shape[2], shape[0])
        return ImageShape(shape[0], shape[1], shape[2], interleaved=True)

    def planes(self, rows: np.ndarray) -> np.ndarray:
        """The rows as an array that is indexed by image, channel, row and column."""
        if self.interleaved:
            return rows.reshape(-1, self.height, self.width, self.channels).transpose(0, 3, 1, 2)
        return rows.reshape(-1, self.channels, self.height, self.width)
