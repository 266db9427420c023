"""The parts that a config's section names: one for each combination of its swept values."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Generic, TypeVar, get_origin

import numpy as np

from sketchrun.config.node import Node, placed
from sketchrun.config.values import (
    build,
    fields_of,
    is_sweep,
    known_keys,
    listed,
    mapping,
    sweep,
    within_limit,
)
from sketchrun.core.parts import Part, Registry, alternatives, name_of
from sketchrun.data.ensembles import ENSEMBLES
from sketchrun.methods import METHODS, Method
from sketchrun.objective import PROBLEMS, Problem
from sketchrun.objective.keys import PenaltyKeys
from sketchrun.sketches import SKETCHES
from sketchrun.solvers import SOLVERS, Solver

SECTIONS: dict[str, tuple[str, Registry[Any]]] = {
    "data": ("ensemble", ENSEMBLES),
    "problem": ("kind", PROBLEMS),
    "sketch": ("name", SKETCHES),
    "method": ("name", METHODS),
    "solver": ("name", SOLVERS),
}
"""For each section of a point, the key that names its part, and where the name is looked up."""

NESTED = "constraint"
"""The key of a loss under which a set is written, as a problem is."""

_LIKELY_PROBLEM = {
    ("lasso", "lambda"): ("penalized_lasso", "an ℓ1 penalty in place of a radius,"),
    ("lasso", "alpha"): ("penalized_lasso", "an ℓ1 penalty, lambda, in place of a radius,"),
    ("penalized_lasso", "radius"): ("lasso", "a bound on the ℓ1 norm in place of lambda,"),
    ("least_squares", "lambda"): ("ridge", "an ℓ2 penalty,"),
}
"""The problem that is meant by a kind and a key of another, and what it is for."""

P = TypeVar("P", bound=Part)


@dataclass(frozen=True, eq=False)
class Choice(Generic[P]):
    """A part, with the place in the config that chose it."""

    part: P
    node: Node
    values: dict[str, Any]
    """Every key's value, as a table shows it. The part's name is under its naming key."""
    swept: frozenset[str] = frozenset()


def all_sections() -> dict[str, tuple[str, Registry[Any]]]:
    """`SECTIONS` and the metrics, which a single solve need not wait to import."""
    from sketchrun.metrics import METRICS

    return SECTIONS | {"metrics": ("name", METRICS)}


def _naming(section: str) -> tuple[str, Registry[Any]]:
    return SECTIONS.get("problem" if section == NESTED else section) or all_sections()[section]


def sources() -> dict[str, type[Part]]:
    """The classes of data other than ensembles, by the key that selects each."""
    from sketchrun.files import DataFile
    from sketchrun.files.named import NamedData

    return {"file": DataFile, "dataset": NamedData}


def choices(
    section: str, node: Node, options: Mapping[str, Node] = {}, sweeps: bool = True
) -> list[Choice[Any]]:
    """The parts that a section's node names, one for each combination of its swept values.

    `options` are given to each part that has such a key and does not set it itself. Without
    `sweeps`, a list of several values is the value of a key that takes an array.
    """
    found: list[Choice[Any]] = []
    for item in listed(node, section):
        for choice in _expanded(section, item, options, sweeps):
            found.append(choice)
            within_limit(len(found), node)
    return found


def require_fit(
    problem: Problem, intercept: bool, method: Choice[Method] | None, solver: Choice[Solver]
) -> None:
    """Refuse a method or a solver that cannot take the problem, at the place that names it."""
    if method:
        with placed(method.node):
            method.part.require(problem, intercept)
    with placed(solver.node):
        solver.part.require(problem)


def _expanded(
    section: str, node: Node, options: Mapping[str, Node], sweeps: bool
) -> Iterator[Choice[Any]]:
    naming_key, registry = _naming(section)
    if isinstance(node.value, Part) and getattr(node.value, "registry", ENSEMBLES) is registry:
        yield _choice(_with_options(node, options, section), node, naming_key, {}, frozenset())
        return
    written = {naming_key: node} if isinstance(node.value, str) else mapping(node, section)
    given = node.holding(written).given()
    classes, swept_name = _classes(section, node, given)
    path = f"problem.{NESTED}" if section == NESTED else section
    for cls in classes:
        known = fields_of(cls)
        for key in (
            key for key in given if section == "problem" and (cls.name, key) in _LIKELY_PROBLEM
        ):
            kind, aim = _LIKELY_PROBLEM[cls.name, key]
            raise given[key].error(f"{cls.name} takes no {key}; for {aim} use the problem {kind}")
        known_keys(given, known, f"{cls.name} {section}" if section != "metrics" else cls.name)
        fields = {key: item for key, item in options.items() if key in known} | given
        has_set = NESTED in fields and issubclass(cls, PenaltyKeys)
        swept = [key for key in fields if is_sweep(fields[key]) and not _takes_lists(known[key])]
        swept = [key for key in swept if not (has_set and key == NESTED)]
        if not sweeps:
            swept = [key for key in swept if not _is_array(fields[key], known[key])]
        axes = [sweep(fields[key], key) for key in swept]
        sets = choices(NESTED, fields[NESTED], sweeps=sweeps) if has_set else [None]
        within_limit(prod(map(len, axes)) * len(sets), node)
        for own_set, *values in product(sets, *axes):
            chosen = fields | dict(zip(swept, values, strict=True))
            chosen |= {NESTED: own_set.node.holding(own_set.part)} if own_set else {}
            part = build(cls, node.holding(chosen), cls.name, path)
            choice = _choice(part, node, naming_key, chosen, frozenset(swept + swept_name))
            yield _with_set(choice, own_set) if own_set else choice


def _with_options(node: Node, options: Mapping[str, Node], section: str) -> Part:
    """A part that was given as an object, with those options that it has and does not set."""
    part, cls = node.value, type(node.value)
    unset = cls.model_fields.keys() - part.model_fields_set
    if not (taken := {key: item for key, item in options.items() if key in unset}):
        return part
    own = {key: node.holding(getattr(part, key)) for key in part.model_fields_set}
    checked = build(cls, node.holding(own | taken), name_of(part), section)
    return part.model_copy(update={key: getattr(checked, key) for key in taken})


def _with_set(loss: Choice[Any], own: Choice[Any]) -> Choice[Any]:
    """A loss's choice with its set's values added: the kind under `constraint`, and the keys."""
    values = {NESTED if key == "kind" else key: value for key, value in own.values.items()}
    swept = {NESTED if key == "kind" else key for key in own.swept}
    return Choice(loss.part, loss.node, loss.values | values, loss.swept | swept)


def _classes(section: str, node: Node, given: dict[str, Node]) -> tuple[list[Any], list[str]]:
    """The classes that are named, and the naming key if it is swept. Takes it out of `given`."""
    naming_key, registry = _naming(section)
    ways = [naming_key, *sources()] if section == "data" else [naming_key]
    present = [key for key in ways if key in given]
    if len(present) != 1:
        if not present:
            every: list[Any] = [*registry.classes.values(), *sources().values()]
            known_keys(given, {key for cls in every for key in fields_of(cls)} | {*ways}, section)
        raise node.error(f"{section} needs exactly one {' or '.join(map(repr, ways))}")
    if present[0] != naming_key:
        return [sources()[present[0]]], []
    names, classes = given.pop(naming_key), []
    for name in listed(names, naming_key):
        with placed(name):
            classes.append(registry[name.plain()])
    return classes, [naming_key] * is_sweep(names)


def _choice(
    part: Part, node: Node, naming_key: str, written: dict[str, Node], swept: frozenset[str]
) -> Choice[Any]:
    values: dict[str, Any] = {naming_key: vars(type(part)).get("name") or type(part).__name__}
    for name, field in type(part).model_fields.items():
        key, value = field.alias or name, getattr(part, name)
        if isinstance(value, Path | tuple | dict):
            value = str(written[key].plain() if key in written else value)
        elif isinstance(value, np.ndarray):
            value = f"array {zlib.crc32(value.tobytes()):08x}"
        if isinstance(value, str | int | float | None):
            values[key] = value
    return Choice(part, node, values, swept)


def _is_array(node: Node, field: Any) -> bool:
    several = isinstance(node.value, list) and len(node.value) > 1
    return several and np.ndarray in alternatives(field.annotation)


def _takes_lists(field: Any) -> bool:
    origins = (get_origin(option) or option for option in alternatives(field.annotation))
    return any(origin in (tuple, list, dict) for origin in origins)
