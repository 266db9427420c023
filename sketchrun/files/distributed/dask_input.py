"""Dask arrays and frames as shards: one for each of A's blocks of rows, with what is beside it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from dask.base import collections_to_expr
from dask.task_spec import DataNode
from dask.tokenize import tokenize

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.columns import choose, find_beside
from sketchrun.files.distributed.assembly import assembled, survey_of
from sketchrun.files.distributed.blocks import Cut, layout_of, parts_of
from sketchrun.files.finishing import with_offset
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.samples import require_length
from sketchrun.files.values import as_array, is_pandas, named_and_given, one_number, require_target
from sketchrun.linalg.distributed.dask_rows import is_dask, is_frame
from sketchrun.linalg.distributed.graph import Graph


@dataclass(frozen=True)
class _Blocks:
    keys: list[list[Any]]
    """For each block of rows, its blocks of columns."""
    lengths: list[int] | None


def read(A: Any, y: Any, target: Target, weights: Any, intercept: bool, offset: Any) -> Dataset:
    if (same := one_number(offset)) is not None:
        data = read(A, y, target, weights, intercept, None)
        return with_offset(data, data.zeros() + same, None)
    named, beside = named_and_given(weights=weights, offset=offset)
    options = FileOptions(file=Path("A"), intercept=intercept, **named)
    given = _arguments(A, y, target, beside, options)
    layouts = {role: layout_of(values, role, target) for role, values in given.items()}
    tasks, blocks = _optimised({role: v for role, v in given.items() if is_dask(v)})
    local = {role: values for role, values in given.items() if role not in blocks}
    lengths, width = blocks["A"].lengths, len(layouts["A"].place.names) + 2
    size = 8.0 * sum(lengths) * width if lengths else np.inf
    # An array that the user has persisted is used as it lies.
    is_held = not (local or is_frame(A)) and _is_persisted(A)

    def graph(cuts: list[list[Cut]], inputs: list[list[Any]]) -> Graph:
        readers = [partial(parts_of, layouts, own) for own in cuts]
        return Graph(readers, inputs, tasks, is_held).fused().held(size)

    survey = None
    if not local and _may_pair(list(blocks.values())):
        survey = survey_of(shards := graph(*_paired(blocks)), target, options)
    if survey is None or survey.is_uneven:
        blocks = {role: _measured(own, tasks) for role, own in blocks.items()}
        edges = [0, *accumulate(blocks["A"].lengths or [])]
        for role, values in given.items():
            count = len(values) if role in local else sum(blocks[role].lengths or [])
            require_length(count, layouts[role].place, edges[-1], layouts["A"].place)
        blocks |= {role: _sliced(values, edges, tasks) for role, values in local.items()}
        survey = survey_of(shards := graph(*_aligned(blocks, edges)), target, options)
    return assembled(shards, survey, layouts, target, options)


def _arguments(
    A: Any, y: Any, target: Target, beside: dict[str, Any], options: FileOptions
) -> dict[str, Any]:
    if options.beside:
        if not (is_frame(A) and A.ndim == 2):
            role = next(iter(options.beside))
            raise InputError(f"{role}: only a frame's column has a name; pass an array")
        place = Place("A", list(map(str, A.columns)), configurable=False)
        inside = find_beside(options, place)
        choose(place, options, list(inside.values()))  # which refuses a column that is named twice
        beside = beside | {role: A[A.columns[j]] for role, j in inside.items()}
        A = A.drop(columns=[A.columns[j] for j in inside.values()])
    require_target(y, target)
    given = {"A": A, "y": y} | beside
    return {
        role: v if is_dask(v) else _local(v, role) for role, v in given.items() if v is not None
    }


def _local(values: Any, role: str) -> Any:
    """With the type of its values, since that decides how they are read."""
    if is_pandas(values):
        return values.infer_objects()
    array = as_array(values, Place(role))
    with suppress(TypeError, ValueError):
        return array.astype(float) if array.dtype == object else array
    return array


def _optimised(collections: dict[str, Any]) -> tuple[dict[Any, Any], dict[str, _Blocks]]:
    """Together, so that what they share, such as the reading of a file, is done once."""
    tasks, blocks = {}, {}
    for frames in (False, True):  # Dask optimises the two kinds in different ways
        if kin := {role: v for role, v in collections.items() if is_frame(v) == frames}:
            expression = collections_to_expr(list(kin.values())).optimize()
            tasks.update(expression.__dask_graph__())
            for role, keys in zip(kin, expression.__dask_keys__(), strict=True):
                known = not frames and not np.isnan(kin[role].shape[0])
                rows = [row if isinstance(row, list) else [row] for row in keys]
                blocks[role] = _Blocks(rows, list(kin[role].chunks[0]) if known else None)
    for values in collections.values():  # Dask may leave out what already lies on a worker
        for key, task in values.__dask_graph__().items():
            if hasattr(task, "result"):
                tasks.setdefault(key, task)
    return tasks, {role: blocks[role] for role in collections}


def _is_persisted(A: Any) -> bool:
    """Or is some columns of such an array."""
    layers = A.dask.layers
    sources = [layers[name] for name in layers if not name.startswith("getitem")]
    return all(hasattr(next(iter(layer.values())), "result") for layer in sources)


def _may_pair(blocks: list[_Blocks]) -> bool:
    """Unknown lengths usually agree, and the survey sees whether they do. That spares a pass."""
    known = {tuple(own.lengths) for own in blocks if own.lengths}
    return len(known) <= 1 and len({len(own.keys) for own in blocks}) == 1


def _paired(blocks: dict[str, _Blocks]) -> tuple[list[list[Cut]], list[list[Any]]]:
    shards = range(len(blocks["A"].keys))
    cuts = [Cut(role, len(own.keys[0]), slice(None)) for role, own in blocks.items()]
    inputs = [[key for own in blocks.values() for key in own.keys[i]] for i in shards]
    return [cuts for _ in shards], inputs


def _aligned(
    blocks: dict[str, _Blocks], edges: list[int]
) -> tuple[list[list[Cut]], list[list[Any]]]:
    """For each of A's blocks, the rows of the others' blocks that it meets."""
    cuts: list[list[Cut]] = [[] for _ in edges[1:]]
    inputs: list[list[Any]] = [[] for _ in edges[1:]]
    for role, own in blocks.items():
        starts = [0, *accumulate(own.lengths or [])]
        for i, (first, last) in enumerate(pairwise(edges)):
            for k in range(bisect_right(starts, first) - 1, bisect_left(starts, last)):
                if (start := max(first, starts[k])) < (stop := min(last, starts[k + 1])):
                    rows = slice(start - starts[k], stop - starts[k])
                    cuts[i].append(Cut(role, len(own.keys[k]), rows))
                    inputs[i] += own.keys[k]
    return cuts, inputs


def _measured(blocks: _Blocks, tasks: dict[Any, Any]) -> _Blocks:
    if blocks.lengths:
        return blocks
    count = len(blocks.keys)
    graph = Graph([_alone] * count, [keys[:1] for keys in blocks.keys], tasks)
    return replace(blocks, lengths=graph.total(_lengths, dict.fromkeys(range(count))))


def _alone(block: Any) -> Iterator[Any]:
    yield block


def _lengths(blocks: Iterable[Any], _: None) -> list[int]:
    return [block.shape[0] for block in blocks]


def _sliced(values: Any, edges: list[int], tasks: dict[Any, Any]) -> _Blocks:
    """Values in memory become part of the graph, from which a lost worker's share comes again."""
    name, rows = f"sketchrun-values-{tokenize(values, edges)}", getattr(values, "iloc", values)
    for i, (start, stop) in enumerate(pairwise(edges)):
        tasks[name, i] = DataNode((name, i), rows[start:stop])
    return _Blocks([[(name, i)] for i in range(len(edges) - 1)], np.diff(edges).tolist())
