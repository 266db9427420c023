"""An active-set method for a run of Lasso programs, which keeps the inverse of its Hessian.

With the signs of the active columns fixed, the program is a linear system. Columns enter in blocks,
and leave one by one as a Newton step carries them to zero, so the objective never rises (Osborne,
Presnell and Turlach 2000). Each change is one rank-one term of the inverse, so no step factors.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sketchrun.linalg.factor import EPS, nonzero

_SOUND = 1e-10
"""A column is dependent if it keeps less than this share of its squared size beside the others."""
_SHARE_OF_BEST = 1e-3
"""One that keeps much less than the others of its block waits, since it would cost them digits."""
_FEWEST_ADDED = 24
_MOST_PENDING = 48
"""Rank-one terms that are held apart. Adding them to the inverse costs a few products."""
_NOISE = 8 * EPS


class SignedSet:
    """The active columns. `times(x)` is Hx, `rows` gives H's, and `sizes` are column norms."""

    def __init__(
        self, times: Callable[[Any], Any], rows: Callable[[Any], Any], sizes: np.ndarray
    ) -> None:
        self.x, self.signs, self.ridge = (np.zeros(len(sizes)) for _ in range(3))
        """A column that has no ℓ1 term and no bound has the sign 0, and never leaves."""
        self.inverse, self.is_foretold = _Inverse(), False
        self.restate(times, rows, sizes)

    def restate(self, times: Any, rows: Any, sizes: np.ndarray, places: Any = None) -> None:
        """Go on with other columns, among which the old ones are at `places`."""
        self.times, self.rows, self.sizes = times, rows, sizes
        if places is not None:
            (slots,), members = np.nonzero(self.inverse.members >= 0), self.inverse.members
            old, members[slots] = members[slots], places[members[slots]]
            for name in ("x", "signs", "ridge"):
                moved = np.zeros(len(sizes))
                moved[members[slots]] = getattr(self, name)[old]
                setattr(self, name, moved)
        self.image = times(self.x) if self.x.any() else np.zeros(len(sizes))

    @property
    def members(self) -> np.ndarray:
        return self.inverse.members[self.inverse.members >= 0]

    @property
    def condition(self) -> float:
        return float(
            (self.inverse.diagonal() * self.sizes[self.inverse.members] ** 2).max(initial=0)
        )

    def solve(
        self, c: np.ndarray, level: np.ndarray, ridge: np.ndarray, lower: Any, upper: Any
    ) -> np.ndarray:
        """The minimiser of ½xᵀ(H + ridge)x − cᵀx + Σ levelⱼ|xⱼ|, for bounds that are 0 or none."""
        members = self.members
        is_signed = (level > 0) | (lower == 0) | (upper == 0)
        self.signs[members] = (
            np.where(self.signs == 0, np.sign(self.x), self.signs)[members] * is_signed[members]
        )
        has_changed, self.ridge = (ridge[members] != self.ridge[members]).any(), ridge
        if has_changed:
            self._rebuild()
        can_rise, can_fall, units = upper > 0, lower < 0, nonzero(self.sizes)
        least, rebuilt, drops = np.inf, has_changed, 0
        for count in range(100 + 4 * len(c)):
            members, gradient = self.members, self.image + ridge * self.x - c
            noise = _NOISE * (self.sizes @ np.abs(self.x) + np.abs(c / units).max())
            slack = np.abs((gradient + level * self.signs) / units)[members].max(initial=0)
            excess = (np.maximum(-gradient * can_rise, gradient * can_fall) - level) / units
            excess[members] = 0
            # At first the gradient is that of the last program, which may or may not foretell.
            least_excess = max(noise, 2 * slack) if count else noise
            is_due = count or slack <= noise or self.is_foretold
            wanted = np.flatnonzero(excess > least_excess) if is_due else np.zeros(0, int)
            if len(wanted):
                least, most = np.inf, max(_FEWEST_ADDED, len(members) // 2)
                wanted = wanted[np.argsort(-excess[wanted])[:most]]
                self.signs[wanted] = -np.sign(gradient[wanted]) * is_signed[wanted]
                if not self._add(wanted) and count:
                    if not self._exchange(wanted[0], -np.sign(gradient[wanted[0]])):
                        break
                    continue
            elif slack <= noise or (slack > least / 4 and (rebuilt or slack <= 100 * noise)):
                break
            elif slack > least / 4:  # the updates have drifted
                rebuilt = True
                self._rebuild()
            has_dropped = self._step(gradient + level * self.signs)
            least, drops = np.inf if has_dropped or len(wanted) else slack, drops + has_dropped
        self.is_foretold = not drops
        return self.x

    def _add(self, wanted: np.ndarray) -> bool:
        """Take in as many of these columns as are independent; whether any were."""
        rows, inverse = self.rows(wanted), self.inverse
        inverse.make_room(len(wanted))
        cross = rows[:, inverse.members] * (inverse.members >= 0)
        solved = inverse.times(cross)
        units = nonzero(np.sqrt(self.sizes[wanted] ** 2 + self.ridge[wanted]))
        rest = (
            (rows[:, wanted] + np.diag(self.ridge[wanted]) - solved @ cross.T)
            / units
            / units[:, None]
        )
        if not (best := rest.diagonal().max()) > _SOUND:
            return False
        upper, pivots, count, _ = lapack.dpstrf(rest, tol=max(_SOUND, _SHARE_OF_BEST * best))
        chosen = pivots[:count] - 1
        slots = inverse.enter(wanted[chosen])
        terms = -solved[chosen]
        terms[np.arange(count), slots] = 1
        root = np.triu(lapack.dtrtri(upper[:count, :count])[0])
        inverse.update((root.T / units[chosen]) @ terms, 1.0)
        return True

    def _step(self, gradient: np.ndarray) -> bool:
        """Move to the minimiser with these signs; whether any column reached zero and left."""
        inverse = self.inverse
        members, is_held = inverse.members.copy(), inverse.members >= 0
        x, signs = self.x[members] * is_held, self.signs[members] * is_held
        target, has_dropped = x - inverse.times(gradient[members] * is_held), False
        while len(crossing := np.flatnonzero(target * signs < 0)):
            shares = x[crossing] / (x[crossing] - target[crossing])
            slot = crossing[first := shares.argmin()]
            x += max(shares[first], 0) * (target - x)
            column = inverse.remove(slot)
            target -= column * (target[slot] / column[slot])
            x[slot] = target[slot] = signs[slot] = 0
            has_dropped = True
        self.x = np.zeros(len(self.x))
        self.x[members[is_held]] = target[is_held]
        self.image = self.times(self.x)
        return has_dropped

    def _exchange(self, column: int, sign: float) -> bool:
        """A dependent column takes the place of the first that it can replace at no loss of fit."""
        inverse, members = self.inverse, self.inverse.members
        is_held = members >= 0
        direction = -sign * inverse.times(self.rows([column])[0, members] * is_held)
        effects = direction * self.signs[members] * self.sizes[members]
        if not len(falling := np.flatnonzero(effects < -np.sqrt(_SOUND) * self.sizes[column])):
            return False
        lengths = -self.x[members[falling]] / direction[falling]
        slot, length = falling[lengths.argmin()], lengths.min()
        self.x = self.x.copy()
        self.x[members[is_held]] += length * direction[is_held]
        self.x[members[slot]], self.x[column] = 0, sign * length
        inverse.remove(slot)
        self.image = self.times(self.x)
        return self._add(np.array([column]))

    def _rebuild(self) -> None:
        """The inverse anew. What it no longer resolves is left out."""
        wanted, self.inverse = self.members, _Inverse()
        while len(wanted) and self._add(wanted):
            wanted = np.setdiff1d(wanted, self.members)
        if len(wanted):
            self.x = np.where(np.isin(np.arange(len(self.x)), wanted), 0.0, self.x)
            self.image = self.times(self.x)


class _Inverse:
    """A symmetric matrix over slots, which is zero at the empty ones, plus rank-one terms."""

    def __init__(self) -> None:
        self.members = np.zeros(0, int)
        """Each slot's column, or −1."""
        self.matrix, self.terms = np.zeros((0, 0)), np.zeros((_MOST_PENDING, 0))
        self.signs, self.count = np.zeros(_MOST_PENDING), 0

    def times(self, rows: np.ndarray) -> np.ndarray:
        terms = self.terms[: self.count]
        return rows @ self.matrix + ((rows @ terms.T) * self.signs[: self.count]) @ terms

    def diagonal(self) -> np.ndarray:
        return self.matrix.diagonal() + self.signs[: self.count] @ self.terms[: self.count] ** 2

    def make_room(self, count: int) -> None:
        if (lacking := count - int(np.sum(self.members < 0))) > 0:
            more = 0, max(lacking, len(self.members) // 8, _FEWEST_ADDED)
            self.matrix, self.terms = np.pad(self.matrix, more), np.pad(self.terms, ((0, 0), more))
            self.members = np.pad(self.members, more, constant_values=-1)

    def enter(self, columns: np.ndarray) -> np.ndarray:
        slots = np.flatnonzero(self.members < 0)[: len(columns)]
        self.members[slots] = columns
        return slots

    def update(self, terms: np.ndarray, sign: float) -> None:
        held, end = slice(self.count), self.count + len(terms)
        if end <= _MOST_PENDING:
            self.terms[self.count : end], self.signs[self.count : end], self.count = (
                terms,
                sign,
                end,
            )
            return
        every = np.vstack([self.terms[held], terms])
        self.matrix += every.T * np.append(self.signs[held], np.full(len(terms), sign)) @ every
        self.count = 0

    def remove(self, slot: int) -> np.ndarray:
        """Empty a slot, and return what was its column."""
        terms = self.terms[: self.count]
        column = self.matrix[slot] + (self.signs[: self.count] * terms[:, slot]) @ terms
        self.update(column[None] / np.sqrt(abs(column[slot])), -np.sign(column[slot]))
        self.matrix[slot] = self.matrix[:, slot] = self.terms[:, slot] = 0
        self.members[slot] = -1
        return column
