"""The Lasso on wide data: each split solves on a few columns, and one pass prices them all."""

from functools import partial
from operator import call

import numpy as np

from sketchrun.core import progress
from sketchrun.linalg.factor import FACTORABLE
from sketchrun.linalg.matrix import GATHERED, spans
from sketchrun.linalg.passes import each_in_a_thread
from sketchrun.objective.sets.base import smallest
from sketchrun.solvers.squares.signed_set import SignedSet
from sketchrun.tuning.batch import Batch, Measured
from sketchrun.tuning.wide import Rows, keep_measured

_LOOK_AHEAD = 0.7
"""Values down to this share of the last one are solved on one working set, and priced together."""
_MOST_PRICED = 2**24
"""The most entries of the gradients that one pass gives: 128 MB."""
_MOST_TRIES = 50
"""The most working sets for one value. Each may be twice the last."""
_SPARE = 200
"""The fewest columns that a working set has beside the active ones."""


def by_working_sets(batch: Batch) -> None:
    batch.measure_columns()
    for target in range(batch.k):
        paths = [_SplitPath(batch, split, target) for split in range(batch.splits)]
        for span in spans(len(paths), max(_MOST_PRICED // batch.d, 1)):
            _follow(batch, paths[span], target)


def _follow(batch: Batch, paths: list["_SplitPath"], target: int) -> None:
    """Advance these splits together: each proposes points, and one pass checks them all."""
    most = max(_MOST_PRICED // (batch.d * len(paths)), 1)
    while paths := [path for path in paths if path.value < batch.values]:
        progress.report(f"value {min(path.value for path in paths) + 1} of {batch.values}")
        proposals = each_in_a_thread(lambda path: path.propose(most), paths)
        splits = np.repeat([path.split for path in paths], [X.shape[1] for X in proposals])
        measured = batch.measure(splits, np.hstack(proposals), target)
        calls = [
            partial(path.judge, X, measured.take(splits == path.split))
            for path, X in zip(paths, proposals, strict=True)
        ]
        each_in_a_thread(call, calls)


class _SplitPath:
    """One split's progress down the values of λ, with its working set."""

    def __init__(self, batch: Batch, split: int, target: int) -> None:
        self.batch, self.split, self.target, self.value = batch, split, target, 0
        self.rows, self.terms = Rows.of(batch, split), batch.terms(split)
        self.chosen, self.active = np.zeros(0, int), SignedSet(np.copy, np.copy, np.zeros(0))
        self.bounds = [np.broadcast_to(v, batch.d) for v in self.terms.sets[0].coordinate_bounds()]
        self.slopes: np.ndarray | None = None
        """How steeply the objective falls along each column, in units of its penalty's factor."""
        self.missed, self.tries = np.zeros(0, int), 0

    def propose(self, most: int) -> np.ndarray:
        """The solutions of the next few values on a working set. At first, the empty model."""
        batch, terms, y = self.batch, self.terms, self.rows.y[:, self.target]
        run = terms.l1[self.value : self.value + most]
        count = 1 if self.slopes is None else max(int(np.sum(run >= _LOOK_AHEAD * run[0])), 1)
        X = np.zeros((count, batch.d + 1))
        X[:, -1] = self.rows.y_mean[self.target]
        if self.slopes is None:
            return X.T
        members = self.chosen[self.active.members]
        # The strong rule (Tibshirani et al. 2012), within limits that keep the set small.
        strong = int(np.sum(self.slopes > 2 * run[count - 1] - run[0])) - len(members)
        size = len(members) + min(max(strong, _SPARE), max(_SPARE, len(members)))
        chosen = np.union1d(np.union1d(members, self.missed), smallest(-self.slopes, size))
        B = self.rows.columns(batch, self.split, batch.A.take(chosen), chosen)
        assert batch.sizes is not None
        self.active.restate(
            lambda x: B.tdot(B.dot(x)),
            lambda which: B.tdot(B.columns(which)).T,
            batch.sizes[self.split, chosen],
            np.searchsorted(chosen, self.chosen),
        )
        self.chosen, c, factors = chosen, B.tdot(y), terms.factors[chosen]
        bounds = [v[chosen] for v in self.bounds]
        for x, value in zip(X, range(self.value, self.value + count), strict=True):
            l1, l2 = terms.l1[value] * factors, terms.l2[value] * factors
            x[chosen] = self.active.solve(c, l1, l2, *bounds)
        return X.T

    def judge(self, X: np.ndarray, measured: Measured) -> None:
        """Keep the points up to the first that a column outside the working set would improve."""
        values = np.arange(self.value, self.value + X.shape[1])
        terms, gradients = self.terms.take(values), measured.gradient[:-1]
        lower, upper = (v[:, None] for v in self.bounds)
        slopes = np.maximum(-gradients * (upper > 0), gradients * (lower < 0))
        slopes /= np.maximum(terms.factors, 1e-100)[:, None]
        is_missed = slopes > terms.l1
        is_missed[self.chosen] = False
        good = int(np.append(is_missed.any(axis=0), True).argmax())
        self.slopes = slopes[:, min(good, len(values) - 1)].copy()
        (missed,) = is_missed.any(axis=1).nonzero()
        self.missed = missed[np.argsort(-self.slopes[missed])[: max(_SPARE, len(self.chosen))]]
        batch, kept = self.batch, measured.take(slice(good))
        keep_measured(batch, self.split, values[:good], self.target, X[:, :good], kept)
        gathered = 0 if batch.A.is_sparse else len(self.chosen) * batch.n
        is_too_large = len(self.active.members) > FACTORABLE or gathered > 4 * GATHERED
        self.tries = 0 if good else self.tries + 1
        gives_up = is_too_large or self.tries > _MOST_TRIES
        self.value = batch.values if gives_up else self.value + good
