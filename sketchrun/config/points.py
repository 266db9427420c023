"""The points of a sweep: every combination of a config's swept values."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

from sketchrun.config.choices import Choice, choices, require_fit
from sketchrun.config.formula import Formula
from sketchrun.config.loading import OPTIONS, Config
from sketchrun.config.node import Node, placed
from sketchrun.config.values import build, fields_of, is_sweep, sweep, within_limit
from sketchrun.core.parts import Count, Positive, Settings, canonical
from sketchrun.core.reserved import is_built_in
from sketchrun.data.source import Source
from sketchrun.fitting import Instance
from sketchrun.methods import Method, default_method
from sketchrun.methods.right.subspaces import Adaptive
from sketchrun.objective import Problem
from sketchrun.sketches import Sketch
from sketchrun.solvers import Solver


class _Numbers(Settings):
    alpha: Positive | None = None
    m: Count | None = None


class Size(NamedTuple):
    formula: Formula
    alpha: float | None
    node: Node


@dataclass(frozen=True, eq=False)
class Combination:
    """A point, as the config wrote it."""

    case: str | None
    data: Choice[Source]
    problem: Choice[Problem]
    sketch: Choice[Sketch]
    method: Choice[Method]
    solver: Choice[Solver]
    options: dict[str, Any]
    size: Size
    swept: frozenset[str]
    """Those of the options, `alpha` and `m` that were written as sweeps."""

    @property
    def variables(self) -> dict[str, Any]:
        """The formula's variables that the config sets: alpha and iterations."""
        iterations = getattr(self.method.part, "iterations", self.options.get("iterations", 1))
        return {"alpha": self.size.alpha, "iterations": iterations}

    @property
    def iterations(self) -> Any:
        """The number of steps: the method's, else the solver's, else the top-level key's."""
        found = (one.get("iterations") for one in (self.method.values, self.solver.values))
        return next(filter(None, found), self.options.get("iterations"))

    def size_on(self, instance: Instance) -> int:
        with placed(self.size.node):
            return self.size.formula.size_on(instance, self.variables)


def combinations(config: Config, sized: bool = True) -> list[Combination]:
    """Every point of a config. Unless they are to be `sized`, m and alpha are ignored."""
    found: list[Combination] = []
    for label, case in config.cases.items():
        for combination in _of_case(label, case, sized):
            found.append(combination)
            within_limit(len(found), case)
    for case in config.cases.values():
        _require_options_used(case, found)
    return found


def _of_case(label: str | None, case: Node, sized: bool) -> Iterator[Combination]:
    top = case.given()
    if not sized:
        top = {key: node for key, node in top.items() if key != "alpha"} | {"m": case.holding(1)}
    for key in ("data", "problem"):
        if key not in top:
            raise case.error(f"the config needs the key {key!r}")
    sources, problems = choices("data", top["data"]), choices("problem", top["problem"])
    sketches = choices("sketch", top.get("sketch", case.holding("gaussian")))
    axes = {key: sweep(top[key], key) for key in OPTIONS if key in top}
    swept = frozenset(key for key in (*OPTIONS, "alpha", "m") if key in top and is_sweep(top[key]))
    sizes = _sizes(top)
    count = len(sources) * len(problems) * len(sketches) * max(len(sizes), 1)
    within_limit(count * prod(map(len, axes.values())), case)
    for source, problem, *values in product(sources, problems, *axes.values()):
        options = dict(zip(axes, values, strict=True))
        written = {
            k: canonical(v.value) if isinstance(v.value, str) else v.value
            for k, v in options.items()
        }
        with placed(problem.node):
            methods = top.get("method") or case.holding(
                default_method(problem.part, sized and bool(sizes))
            )
        for method, solver in _pairs(methods, top.get("solver", case.holding("auto")), options):
            require_fit(problem.part, source.part.intercept is True, method, solver)
            if method.part.sketches and not sizes:
                raise case.error("the config needs the key 'm': a formula, or a list of sizes")
            unsketched = [(sketches[0], Size(Formula("1"), None, case))]
            for one, size in product(sketches, sizes) if method.part.sketches else unsketched:
                yield Combination(label, source, problem, one, method, solver, written, size, swept)


def _pairs(
    methods: Node, solvers: Node, options: dict[str, Node]
) -> Iterator[tuple[Choice[Method], Choice[Solver]]]:
    """Each method with each solver, and the top-level options given to those that take them.

    `iterations` count a solver's steps only where the method has none. A built-in solver takes
    them only on the full problem: a sketched one is to be solved exactly.
    """
    capped = free = choices("solver", solvers, options)
    if "iterations" in options:
        free = choices("solver", solvers, {k: v for k, v in options.items() if k != "iterations"})
    for method in choices("method", methods, options):
        for solver, uncapped in zip(capped, free, strict=True):
            is_exact = method.part.sketches and is_built_in(solver.part)
            is_passed_over = solver.part.has_steps and (is_exact or method.part.has_steps)
            yield method, uncapped if is_passed_over else solver


def _sizes(top: dict[str, Node]) -> list[Size]:
    if "m" not in top:
        return []
    alphas = (
        [_number("alpha", node) for node in sweep(top["alpha"], "alpha")] if "alpha" in top else []
    )
    written = sweep(top["m"], "m")
    within_limit(len(written) * len(alphas), top["m"])
    sizes: list[Size] = []
    for node in written:
        text = node.value if isinstance(node.value, str) else str(_number("m", node))
        with placed(node):
            formula = Formula(text)
            formula.constant  # noqa: B018  (a formula without variables fails now or never)
        if "alpha" in formula.variables and not alphas:
            raise node.error("the formula for m uses alpha, and the config gives no alpha")
        if alphas and "alpha" not in formula.variables:
            raise top["alpha"].error(f"alpha is given, and m = {formula.text} does not use it")
        sizes += [Size(formula, alpha, node) for alpha in alphas or [None]]
    return sizes


def _number(key: str, node: Node) -> Any:
    return getattr(build(_Numbers, node.holding({key: node}), key), key)


def _require_options_used(case: Node, found: list[Combination]) -> None:
    """Refuse a top-level option that no point uses, unless it spells a default."""
    defaults = Adaptive().model_dump()
    for key, section in OPTIONS.items():
        node = case.given().get(key)
        if node is None or canonical(node.plain()) == canonical(defaults.get(key)):
            continue
        classes = {type(getattr(one, section).part) for one in found}
        in_formula = any(key in one.size.formula.variables for one in found)
        in_solver = any(one.solver.values.get(key) for one in found)
        if not (in_formula or in_solver) and not any(key in fields_of(cls) for cls in classes):
            names = ", ".join(sorted(cls.name for cls in classes))
            raise node.error(f"{key} has no effect on the {section} {names}")
