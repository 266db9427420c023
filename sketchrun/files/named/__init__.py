"""Well-known data sets, by name."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.feature_maps.images import ImageShape
from sketchrun.data.intercept import Intercept
from sketchrun.data.source import Source
from sketchrun.files.named import cifar10, mnist
from sketchrun.files.named.corpus import Corpus, Split, bundled
from sketchrun.model.schema import Schema

__all__ = ["NamedData"]


class NamedData(Source):
    """A well-known data set."""

    name: ClassVar[str] = "dataset"

    dataset: Literal["diabetes", "breast_cancer", "digits", "mnist", "cifar10"]
    """Which one. The first three need no download."""
    path: Path | None = None
    """For mnist, mnist.npz or the folder of IDX files; for cifar10, the folder of batches."""
    classes: Literal["all", "parity"] = "all"
    """With `parity`, even digits against odd ones."""
    train: Count | None = None
    """Use the first so many training rows."""
    validation: Count | None = None
    """Test on the last so many training rows and fit on others: for choosing settings."""

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        if self.classes == "parity" and self.dataset not in ("digits", "mnist"):
            raise InputError(f"`classes: parity` is for digits and mnist, not {self.dataset}")
        if self.dataset == "diabetes" and target == "label":
            raise InputError("diabetes has no classes; use a regression problem, or breast_cancer")
        corpus = self._corpus()
        (A, y), held_out = corpus.train, corpus.test
        if rows := self.validation:
            if rows >= len(A):
                raise InputError(
                    f"`validation` is {rows:,}, which leaves none of {len(A):,} rows to fit"
                )
            held_out, A, y = (A[-rows:], y[-rows:]), A[:-rows], y[:-rows]
        if self.train and self.train > len(A):
            rest = f"{len(A):,} rows" + " beside those of `validation`" * bool(self.validation)
            raise InputError(f"`train` is {self.train:,}, but {self.dataset} has {rest}")
        rows = self.train or corpus.usual_rows
        data = self._dataset(corpus, (A[:rows], y[:rows]), target)
        if target == "label" and np.ptp(np.asarray(data.y)) == 0:
            raise InputError(f"the first rows of {self.dataset} have one class only; raise `train`")
        test = self._dataset(corpus, held_out, target) if held_out else None
        return replace(data, test=test, notes=corpus.notes, is_table=self.is_table)

    @property
    def is_table(self) -> bool:
        return self.dataset in ("diabetes", "breast_cancer")  # the others are images

    def asked_intercept(self, target: Target) -> Intercept:
        asked = super().asked_intercept(target)
        return "auto" if asked is None and self.is_table else asked

    def image(self, columns: int) -> ImageShape:
        usual = cifar10.SHAPE if self.dataset == "cifar10" else ()
        return ImageShape.of(self.image_shape or usual, columns)

    def files(self) -> list[Path]:
        if self.path and self.dataset in ("mnist", "cifar10"):
            return (mnist if self.dataset == "mnist" else cifar10).files(self.path)
        return []

    def _corpus(self) -> Corpus:
        if self.dataset == "mnist":
            return mnist.load(self.path)
        if self.dataset == "cifar10":
            return cifar10.load(self.path)
        if self.path:
            raise InputError(f"{self.dataset} comes with scikit-learn; leave `path` out")
        return bundled(self.dataset)

    def _dataset(self, corpus: Corpus, split: Split, target: Target) -> Dataset:
        A, y = split
        A = np.divide(A, 255, dtype=np.float32) if A.dtype == np.uint8 else np.ascontiguousarray(A)
        classes = corpus.classes
        if self.classes == "parity":
            y, classes = y % 2, ("even", "odd")
        data = Dataset(A, names=corpus.names, schema=Schema(corpus.names))
        if target == "label":
            labels = tuple(int(c) if c.isdigit() else c for c in classes)
            schema = Schema(corpus.names, classes=labels)
            return replace(data, y=y.astype(np.intp), classes=classes, schema=schema)
        y = y.astype(np.float64)
        return data if target == "none" else replace(data, y=2 * y - 1 if len(classes) == 2 else y)
