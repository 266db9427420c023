"""A smooth loss on tall data: all points take proximal Newton steps together, one pass a step.

A few Hessians, at values spread over the path, serve all. Each point scales the nearest by the
curvature along its own last step. They are formed anew, for the points that are left, when the
steps shrink slowly.
"""

from typing import Any

import numpy as np

from sketchrun.certify.certificate import sum_rounding
from sketchrun.certify.paths import Points, Quadratic, excesses
from sketchrun.core import progress
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import TOLERANCE
from sketchrun.objective.loss_function import CURVATURE_KEPT
from sketchrun.solvers.squares.quadratic_path import PathSolver, has_only_signs, path_solver
from sketchrun.tuning.batch import Batch, Measured
from sketchrun.tuning.grams import Grams, suits_single

HESSIANS = 4
"""How many Hessians serve a path, unless the data is so small that each point has its own."""
_MOST_STEPS = 60
"""A point that needs more steps is left to be solved by itself."""
_CONVERGED, _FOLD_CONVERGED = 1e-15, 1e-13
"""A point is done when its model promises to lower the objective by less than this share.
Of a fold's point only the loss is shown, which needs fewer digits than coefficients do."""
_NEAR = 1e-3
"""That share for the path that only starts the folds', whose solutions lie about so far apart."""
_ROUNDING = 1e-13
"""A smaller relative rise in the objective may be rounding."""
_SLOW, _VERY_SLOW = 0.3, 0.7
"""A Hessian is stale where a step is longer than this share of the last; the second at first."""
_PATIENCE = 2
"""The fewest steps that a Hessian serves for."""
_SINGLE = 1e3
"""Below this condition a Hessian that only steers may be in single precision."""
_QUICK = 5e8
"""So many multiplications take a few hundredths of a second."""
_DAMPING = 1e-6
"""The least curvature of a row, as a share of its block's mean, which keeps a model bounded."""


def by_newton_steps(batch: Batch) -> None:
    for target in range(batch.k):
        descent = _Descent(batch, target)
        descent.run()
        descent.certify()


class _Descent:
    """Every point's iterate for one target. Point i has the split and value divmod(i, values)."""

    def __init__(self, batch: Batch, target: int) -> None:
        self.batch, self.target = batch, target
        self.split, self.value = np.divmod(np.arange(batch.splits * batch.values), batch.values)
        self.terms = [batch.terms(split) for split in range(batch.splits)]
        start = [np.append(own.project(np.zeros(batch.d)), 0) for own in self.terms[0].sets]
        self.X, count = np.array(start)[self.value].T.copy(), len(self.split)
        self.X[-1] = self._null_intercept()
        self.measured = Measured(np.zeros(count), np.zeros(count), 0 * self.X, np.zeros(count))
        self.objective, self.scales = np.full(count, np.inf), np.ones(count)
        self.hessian, self.condition = np.zeros(count, int), 0.0
        self.models: dict[tuple[int, int], tuple[Quadratic, PathSolver]] = {}

    def run(self) -> None:
        """Solve the path on all rows roughly, as a cheap start, and then all points from it."""
        every, leading = np.arange(len(self.split)), np.arange(self.batch.values)
        self._descend(leading, 1, np.full(len(every), _NEAR))
        self.X = self.X[:, self.value]
        self._descend(every, HESSIANS, np.where(self.split, _FOLD_CONVERGED, _CONVERGED))

    def _descend(self, active: np.ndarray, hessians: int, tolerances: np.ndarray) -> None:
        """Take Newton steps until each point's decrement is below its share of the objective."""
        self._accept(active, self.X[:, active], np.inf)
        self._form_hessians(active, hessians)
        last, age = np.full(len(self.split), np.inf), 0
        for count in range(_MOST_STEPS):
            progress.report(f"step {count + 1}: {len(active):,} points to go")
            with self.batch.blas_threads():
                targets, curvatures = self._minimizers(active)
            step, size = targets - self.X[:, active], np.abs(self.objective[active])
            decrement = (
                self.scales[active] * curvatures + 2 * self._terms_of(active).values(step[:-1])[0]
            )
            # Every point takes a step, which rids a fold's of columns that only other rows have.
            goes_on = (decrement > tolerances[active] * size) | (not count)
            rate = _SLOW if hessians > 1 else _VERY_SLOW
            is_slow = goes_on & (decrement > rate**2 * last[active])
            last[active], age = decrement, age + 1
            if not len(active := active[goes_on]):
                return
            self._move(active, targets[:, goes_on], curvatures[goes_on])
            if age > _PATIENCE and 3 * is_slow.sum() > len(active):
                self._form_hessians(active, self._most_hessians(active))
                age, last[:] = 0, np.inf

    def _accept(self, points: np.ndarray, X: np.ndarray, most: Any) -> tuple[Measured, np.ndarray]:
        """Move to X where its objective is at most `most`. Returns its measures, and where."""
        there = self.batch.measure(self.split[points], X, self.target)
        objective = there.loss + sum(self._terms_of(points).values(X[:-1]))
        moved = points[is_lower := objective <= most]
        self.X[:, moved], self.objective[moved] = X[:, is_lower], objective[is_lower]
        for held, new in zip(self.measured, there, strict=True):
            held[..., moved] = new[..., is_lower]
        return there, is_lower

    def _move(self, active: np.ndarray, targets: np.ndarray, curvatures: np.ndarray) -> None:
        """Step where that lowers the objective, and rescale each Hessian to fit its secant."""
        step, scales, old = targets - self.X[:, active], self.scales[active], self.objective[active]
        gradient = self.measured.gradient[:, active]
        there, is_lower = self._accept(active, targets, old + _ROUNDING * np.abs(old))
        seen = np.einsum("ij,ij->j", there.gradient - gradient, step) / curvatures
        seen = np.where(np.isfinite(seen), seen, np.where(is_lower, scales, np.inf))
        self.scales[active] = np.clip(
            seen, np.where(is_lower, scales / 10, 2 * scales), 10 * scales
        )

    def _minimizers(self, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The models' minimisers, and sᵀHs for the steps s to them."""
        targets, curvatures = self.X[:, active], np.zeros(len(active))
        for (hessian, split), (model, solver) in self.models.items():
            (own,) = np.nonzero((self.hessian[active] == hessian) & (self.split[active] == split))
            if not len(points := active[own]):
                continue
            scales, X = self.scales[points], self.X[:-1, points]
            gradient, shift = self._reduced_gradient(model, points)
            terms = self.terms[split].take(self.value[points]).over(scales)
            image = model.H @ X
            costs = np.abs(self.objective[points]) / scales + np.einsum("ij,ij->j", X, image)
            targets[:-1, own], conditions, _ = solver.solve(image - gradient / scales, terms, costs)
            self.condition = max(self.condition, conditions.max())
            if terms.l1.any() and has_only_signs(terms):  # as at the λ where a column enters
                effects = np.abs(targets[:-1, own]) * model.sizes[:, None]
                targets[:-1, own] *= effects**2 > _CONVERGED / 1000 * costs
            step = targets[:-1, own] - X
            targets[-1, own] += shift / scales - model.centre @ step
            of_intercept = model.weight * (shift / scales) ** 2
            curvatures[own] = np.einsum("ij,ij->j", step, model.H @ step) + of_intercept
        return targets, curvatures

    def _reduced_gradient(
        self, model: Quadratic, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The loss's gradient after the model's step in the intercept, and that step."""
        gradient = self.measured.gradient[:, points]
        own = gradient[-1] * self.batch.intercept
        return gradient[:-1] - np.outer(model.centre, own), -own / (model.weight or 1e-300)

    def _form_hessians(self, active: np.ndarray, count: int) -> None:
        """Form a Hessian for each of `count` runs of the values, at the middle one's point."""
        progress.report("forming Hessians")
        runs = self._runs(active, count)
        middles = np.array(
            [run[self.value[run] == np.sort(self.value[run])[len(run) // 2]][0] for run in runs]
        )
        loss, target = self.batch.paths.loss, self.target
        X = self.batch.on_matrix(self.split[middles], self.X[:, middles])

        def curvatures(block: Matrix, y: np.ndarray, offset: np.ndarray, _: Any) -> np.ndarray:
            w = block.dot(X[:-1]) + X[-1] + offset
            y = np.broadcast_to(y[:, [target]], w.shape)
            own, bound = loss.curvature(w, y), loss.parabola_curvature(w, y)
            return own + (_DAMPING if own.any(axis=0).all() else 1) * bound

        is_single = bool(self.models) and not self.batch.is_standardized
        is_single &= all(suits_single(m, self.condition, _SINGLE) for m, _ in self.models.values())
        grams, self.models = Grams(self.batch, curvatures, is_single), {}
        for hessian, run in enumerate(runs):
            self.hessian[run], self.scales[run] = hessian, 1.0
            for split in np.unique(self.split[run]):
                model = grams.model(split, hessian)
                terms = self.terms[split].take(np.unique(self.value[run]))
                with self.batch.blas_threads():
                    self.models[hessian, split] = model, path_solver(model, terms)

    def certify(self) -> None:
        """Bound each gap by a Hessian that lies below its run's true ones, and store the points."""
        batch, left = self.batch, np.flatnonzero(np.isfinite(self.objective))
        gaps, sizes = np.full(len(self.split), np.inf), np.abs(self.objective)
        budget = TOLERANCE / 10 * sizes[left].max(initial=0)
        for round_ in range(3):
            if not len(left):
                break
            progress.report(f"certifying {len(left):,} points")
            runs = self._runs(left, (1, HESSIANS, self._most_hessians(left))[round_])
            grams = Grams(batch, self._curvature_floors(runs, budget))
            for hessian, run in enumerate(runs):
                for split in np.unique(self.split[run]):
                    points = run[self.split[run] == split]
                    excess = self._excesses(grams.model(split, hessian), split, points, budget)
                    gaps[points] = np.where(excess <= budget, excess, np.inf) / sizes[points]
            left = left[~(gaps[left] <= TOLERANCE)]
        for split, points in enumerate(np.split(np.arange(len(gaps)), batch.splits)):
            batch.keep(split, slice(None), self.target, self.X[:, points], gaps[points])
            batch.paths.sums[split, :, self.target] = self.measured.held_out[points]

    def _excesses(
        self, model: Quadratic, split: int, points: np.ndarray, budget: float
    ) -> np.ndarray:
        """Bounds on how far these points' objectives are above their optima."""
        terms, X = self.terms[split].take(self.value[points]), self.X[:-1, points]
        gradient, shift = self._reduced_gradient(model, points)
        rounding = np.outer(
            sum_rounding(1.0, self._column_norms(split)), self.measured.slopes[points]
        )
        enough = np.minimum(budget, TOLERANCE * np.abs(self.objective[points])) / 2
        gradient += terms.ridge_gradient(X)
        own = Points(X, gradient, rounding, np.full(len(points), np.inf), enough)
        with self.batch.blas_threads():
            return excesses(model, terms, own) + model.weight * shift**2 / 2

    def _curvature_floors(self, runs: list[np.ndarray], budget: float) -> Any:
        """Each row's least curvature over the predictions of a run's points, and near them."""
        every, loss, target = np.concatenate(runs), self.batch.paths.loss, self.target
        X = self.batch.on_matrix(self.split[every], self.X[:, every])
        edges = np.cumsum([0, *map(len, runs)])[:-1]

        def floors(block: Matrix, y: np.ndarray, offset: Any, weights: Any) -> np.ndarray:
            w = block.dot(X[:-1]) + X[-1]
            low, high = (bound.reduceat(w, edges, axis=1) for bound in (np.minimum, np.maximum))
            middle, half = (low + high) / 2 + offset, (high - low) / 2
            y = np.broadcast_to(y[:, [target]], half.shape)
            floor = CURVATURE_KEPT * loss.least_curvature(middle, y, half)
            radius = np.sqrt(2 * budget / np.where(floor * weights > 0, floor * weights, np.inf))
            return np.where(loss.least_curvature(middle, y, half + radius) >= floor, floor, 0.0)

        return floors

    def _most_hessians(self, points: np.ndarray) -> int:
        """How many Hessians these points can afford: on small data, one each."""
        batch = self.batch
        work = len(points) * (batch.n + 300 * batch.splits) * (batch.d + 10) ** 2
        return max(len(points), HESSIANS) if work <= _QUICK else HESSIANS

    def _runs(self, points: np.ndarray, count: int) -> list[np.ndarray]:
        """Runs of the values over each of which the loss on all rows changes about alike."""
        if count >= len(points):
            return list(points[:, None])
        values = np.unique(self.value[points])
        losses = np.nan_to_num(self.measured.loss[values], posinf=0)
        way = np.cumsum(np.abs(np.diff(losses, prepend=losses[0])))
        way = way / (way[-1] or 1.0) * 0.9 + np.arange(len(values)) / len(values) * 0.1
        run = np.zeros(self.batch.values, int)
        run[values] = count * way if len(values) > count else np.arange(len(values))
        return [points[run[self.value[points]] == i] for i in np.unique(run[values])]

    def _column_norms(self, split: int) -> np.ndarray:
        """Bounds on the columns' norms over all rows, in a split's units."""
        batch = self.batch
        whole = batch.A.column_norms + np.sqrt(batch.n) * np.abs(batch.means[split])
        return whole * batch.gains[split]

    def _terms_of(self, points: np.ndarray) -> Any:
        """The penalties of these points, each scaled for its own split."""
        l1, l2 = (np.concatenate([terms[i] for terms in self.terms])[points] for i in (0, 1))
        return self.terms[0]._replace(l1=l1, l2=l2)

    def _null_intercept(self) -> float:
        """The best intercept alone under a log link, whose steps would otherwise start far off."""
        batch, loss, weights = self.batch, self.batch.paths.loss, self.batch.paths.data.weights
        if not batch.intercept or loss.link_name != "log":
            return 0.0
        offset = 0.0 if batch.offset is None else batch.offset[:, None]
        level = loss.null_prediction(batch.y, offset, 1.0 if weights is None else weights[:, None])
        return float(np.nan_to_num(np.asarray(level).ravel()[self.target], neginf=0))
