"""Dask arrays and frames as shards: one for each of A's blocks of rows, with what is beside it."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import accumulate, islice, pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
from dask.base import collections_to_expr
from dask.optimization import cull
from dask.task_spec import DataNode
from dask.tokenize import tokenize
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.intake.assembly import Uneven, from_shards
from sketchrun.intake.selection import Selection, Usage
from sketchrun.linalg.distributed.dask_rows import is_dask, is_frame, no_rows
from sketchrun.linalg.distributed.graph import Graph
from sketchrun.model.coding import coded_offset
from sketchrun.tables.frames import as_array, as_table, as_vectors, check_indexes, is_pandas, vector
from sketchrun.tables.place import Place
from sketchrun.tables.table import Table

T = TypeVar("T")


class _Blocks(NamedTuple):
    keys: list[list[Any]]
    """The keys of each block of rows: one for each of its blocks of columns."""
    lengths: list[int] | None


class Cut(NamedTuple):
    """Some rows of one block of A or of what is beside it, which may be split by columns."""

    role: str
    keys: list[Any]
    rows: slice = slice(None)


def from_dask(given: dict[str, Any], usage: Usage) -> Dataset:
    """The `Dataset` of a Dask "A". What is `given` beside it may be Dask's too, or in memory."""
    for role in (role for role in ("offset", "exposure") if isinstance(given.get(role), Real)):
        added, faults, *_ = coded_offset(vector(given[role], role, 1), role)
        if faults:
            raise InputError(f"{role}: {faults[0].text}; correct it")
        data = from_dask({other: v for other, v in given.items() if other != role}, usage)
        assert data.schema
        offset = (data.zeros() if data.offset is None else data.offset) + added.item()
        has_it: dict[str, Any] = {f"has_{role}": True}
        return replace(data, offset=offset, schema=replace(data.schema, **has_it))
    for role in usage.beside if not is_frame(given["A"]) else ():
        raise InputError(f"{role}: only a frame's column has a name; pass an array")
    head = _table({role: _no_rows(values, role) for role, values in given.items()})
    selection, rows = Selection(head, usage), given["A"].shape[0]
    size = 8.0 * (head.width + 2) * (rows if isinstance(rows, int) else np.inf)

    def read(blocks: Graph) -> Dataset:
        shards = blocks.mapped(_table).mapped(selection.packed_part)
        return from_shards(selection.part(head), selection, shards, size)

    return side_by_side(given, read)


def side_by_side(given: dict[str, Any], use: Callable[[Graph], T]) -> T:
    """Call `use` on shards that each yield, by role, the same rows of "A" and of the others.

    Where `use` finds that they differ in length, it raises `Uneven` and is called again.
    """
    tasks, blocks = _optimised({role: v for role, v in given.items() if is_dask(v)})
    _require_one_shuffle(tasks, blocks)
    local = {role: _local(values, role) for role, values in given.items() if role not in blocks}
    # An array that the user has persisted is used as it lies.
    is_held = not (local or is_frame(given["A"])) and _is_persisted(given["A"])

    def graph(cuts: Sequence[Sequence[Cut]]) -> Graph:
        inputs = [[key for cut in own for key in cut.keys] for own in cuts]
        readers = [partial(_joined_cuts, own) for own in cuts]
        return Graph(readers, inputs, tasks, is_held=is_held).fused()

    # Unknown lengths usually agree, and the survey sees whether they do. That spares a pass.
    known = {tuple(own.lengths) for own in blocks.values() if own.lengths}
    if not local and len(known) <= 1 and len({len(own.keys) for own in blocks.values()}) == 1:
        whole = ([Cut(role, keys) for keys in own.keys] for role, own in blocks.items())
        with suppress(Uneven):
            return use(graph(list(zip(*whole, strict=True))))
    blocks = {role: _with_lengths(own, tasks) for role, own in blocks.items()}
    edges = [0, *accumulate(blocks["A"].lengths or [])]
    for role in given:
        count = local[role].shape[0] if role in local else sum(blocks[role].lengths or [])
        Place(role).require_length(Place("A"), count, edges[-1])
    blocks |= {role: _embedded(values, edges, tasks) for role, values in local.items()}
    return use(graph(_aligned(blocks, edges)))


def _local(values: Any, role: str) -> Any:
    return values if is_pandas(values) else np.atleast_1d(as_array(values, Place(role)))


def _no_rows(values: Any, role: str) -> Any:
    return no_rows(values) if is_dask(values) else _rows(_local(values, role), slice(0))


def _rows(values: Any, rows: slice) -> Any:
    return getattr(values, "iloc", values)[rows]


def _table(blocks: dict[str, Any]) -> Table:
    table = as_table(blocks["A"], Place("A", configurable=False))
    for role in (role for role in blocks if role != "A"):
        table.beside[role] = as_vectors(blocks[role], Place(role, configurable=False), 1)
    return table


def _joined_cuts(cuts: Sequence[Cut], *inputs: Any) -> Iterator[dict[str, Any]]:
    found: dict[str, list[Any]] = {}
    remaining = iter(inputs)
    if any(map(is_pandas, inputs)):
        from sketchrun.tables.arrow import release_memory

        release_memory()
    for role, keys, rows in cuts:
        block = _joined(list(islice(remaining, len(keys))), axis=1)
        block = block.tocsr() if sparse.issparse(block) else block  # which can be sliced
        found.setdefault(role, []).append(block if rows == slice(None) else _rows(block, rows))
    if any(block.shape[0] for blocks in found.values() for block in blocks):
        joined = {role: _joined(blocks, axis=0) for role, blocks in found.items()}
        check_indexes(joined)
        yield joined


def _joined(blocks: list[Any], axis: int) -> Any:
    if len(blocks) == 1:
        return blocks[0]
    if is_pandas(blocks[0]):
        import pandas as pd

        return pd.concat(blocks)
    if hasattr(blocks[0], "tocsr"):
        return (sparse.vstack, sparse.hstack)[axis]([b.tocsr() for b in blocks], format="csr")
    is_masked = any(isinstance(block, np.ma.MaskedArray) for block in blocks)
    return (np.ma if is_masked else np).concatenate(blocks, axis)


def _optimised(collections: dict[str, Any]) -> tuple[dict[Any, Any], dict[str, _Blocks]]:
    """Optimise collections into one graph, so that what they share, as a file, is read once."""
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


def _require_one_shuffle(tasks: dict[Any, Any], blocks: dict[str, _Blocks]) -> None:
    """Refuse arrays that each repeat one frame's merge, and so have rows in their own order."""
    barriers = {}
    for role, own in blocks.items() if any("barrier" in str(key) for key in tasks) else ():
        steps = set(map(str, cull(tasks, own.keys[0])[0]))
        if not any("sort" in step for step in steps):
            barriers[role] = {step for step in steps if "barrier" in step}
    for role, own_barriers in barriers.items():
        if own_barriers and barriers.get("A") and own_barriers.isdisjoint(barriers["A"]):
            raise InputError(
                f"A and {role} come from separate runs of a merge or a shuffle, whose rows need "
                "not be in one order; pass them as columns of one frame, or persist() that first"
            )


def _is_persisted(A: Any) -> bool:
    """Whether a Dask array is persisted, or is some columns of one that is."""
    layers = A.dask.layers
    sources = [layers[name] for name in layers if not name.startswith("getitem")]
    return all(hasattr(next(iter(layer.values())), "result") for layer in sources)


def _aligned(blocks: dict[str, _Blocks], edges: list[int]) -> list[list[Cut]]:
    """For each of A's blocks, the rows of the others' blocks that it meets."""
    cuts: list[list[Cut]] = [[] for _ in edges[1:]]
    for role, own in blocks.items():
        starts = [0, *accumulate(own.lengths or [])]
        for i, (first, last) in enumerate(pairwise(edges)):
            for k in range(bisect_right(starts, first) - 1, bisect_left(starts, last)):
                if (start := max(first, starts[k])) < (stop := min(last, starts[k + 1])):
                    rows = slice(start - starts[k], stop - starts[k])
                    cuts[i].append(Cut(role, own.keys[k], rows))
    return cuts


def _with_lengths(blocks: _Blocks, tasks: dict[Any, Any]) -> _Blocks:
    if blocks.lengths:
        return blocks
    count = len(blocks.keys)
    graph = Graph([_yield_block] * count, [keys[:1] for keys in blocks.keys], tasks)
    return blocks._replace(lengths=graph.total(_lengths, dict.fromkeys(range(count))))


def _yield_block(block: Any) -> Iterator[Any]:
    yield block


def _lengths(blocks: Iterable[Any], _: None) -> list[int]:
    return [block.shape[0] for block in blocks]


def _embedded(values: Any, edges: list[int], tasks: dict[Any, Any]) -> _Blocks:
    """Put values in memory into the graph, from which a lost worker's share comes again."""
    name = f"sketchrun-values-{tokenize(values, edges)}"
    for i, (start, stop) in enumerate(pairwise(edges)):
        tasks[name, i] = DataNode((name, i), _rows(values, slice(start, stop)))
    return _Blocks([[(name, i)] for i in range(len(edges) - 1)], np.diff(edges).tolist())
