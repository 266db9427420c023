"""`sketchrun tune`: cross-validate a penalty or a radius, and print or write the outcome."""

import json
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.api.tuning import FOLDS, Read, checked_values, tune_parts, unprepared
from sketchrun.cli.coefficients import json_of, print_coefficients, print_columns
from sketchrun.cli.options import Options
from sketchrun.cli.outputs import check_outputs, saving
from sketchrun.cli.printing import for_source, print_json, printable, say
from sketchrun.cli.running import failing_as, on_cluster, status_line
from sketchrun.config.choices import choices
from sketchrun.config.data_file import is_data_file
from sketchrun.config.document import parse_value
from sketchrun.config.one_point import one_path
from sketchrun.config.values import sweep
from sketchrun.core.errors import InputError
from sketchrun.intake.describing import TRY_A_CLASSIFIER
from sketchrun.objective.sets.box import Unconstrained
from sketchrun.runner.signals import stopping_at_once
from sketchrun.tuning import Tuning

_MARK, _FORMAT = "tuning.json", 1
"""The file that marks the others as ours, and its format."""
_FILES = (_MARK, "tuning.csv", "paths.csv", "tuning.png", "tuning.pdf")


def tune(
    source: str,
    options: Options,
    values: str | None,
    folds: str | None,
    out: Path | None,
    as_json: bool,
    save: Path | None,
) -> int:
    began, grid, split = perf_counter(), _values(values), FOLDS if folds is None else _folds(folds)
    if save and split is None:
        raise InputError("--save writes the best model, and with --folds none there is no choice")
    if isinstance(split, str) and split != "loo":
        options = options._replace(folds_column=split)
    config = options.load(source)
    seed, top, read = config.header.seed, config.root.value, None
    infers_problem = is_data_file(source) and not top["problem"].place and not _names_kind(options)
    data = choices("data", top["data"])[0] if infers_problem else one_path(config)[0].data
    if folds is None:
        split = "the data's column" if getattr(data.part, "folds", ()) else split
    _check_out(out, save, data.part, source, *options.plugins)
    running = on_cluster(options, data.part) if options.scheduler else stopping_at_once()
    with failing_as("the tuning"), running, status_line():
        if infers_problem:
            kind, read = _default_problem(data, seed)
            config = options._replace(problem=kind).load(source)
        point, key, listed = one_path(config)
        parts = point.data, point.problem, point.solver
        grid = listed if grid is None else grid
        is_unsaid = "standardize" not in point.data.part.model_fields_set
        tuning = tune_parts(*parts, key, grid, split, seed, began, read, may_standardize=is_unsaid)
    for note in tuning.notes:
        say(for_source(note, source))
    problem = point.problem.values["kind"]
    with saving(tuning.best, save):
        _print_json(tuning) if as_json else _print(tuning, problem)
        if out:
            _write(tuning, f"{config.header.title or config.name}: {problem}", out)
            say(f"wrote {', '.join(_FILES)} to {out}")
    is_certified = tuning.columns["status"] == "optimal"
    if tuning.best:
        is_chosen = tuning.columns["value"] == tuning.best_value
        is_certified = is_certified[is_chosen] & (tuning.best.status == "optimal")
    if not is_certified.all():
        say(f"the {'choice' if tuning.best else 'path'} is uncertified: do not rely on it")
    return int(not is_certified.all())


def _values(text: str | None) -> Any:
    """Read --values: a count, or a list or a range as in a config. Brackets are optional."""
    if text is None:
        return None
    if text.isdecimal():
        return checked_values(int(text))
    node = parse_value(text if text.lstrip()[:1] in ("[", "{") else f"[{text}]", "--values")
    return checked_values([one.plain() for one in sweep(node, "the values")])


def _folds(text: str) -> int | str | None:
    return int(text) if text.removeprefix("-").isdecimal() else None if text == "none" else text


def _names_kind(options: Options) -> bool:
    return any(text.partition("=")[0].strip() == "problem.kind" for text in options.assignments)


def _default_problem(data: Any, seed: int) -> tuple[str, Read | None]:
    """The problem that suits a file's target, and the data if it was read for that problem."""
    try:
        return "penalized_lasso", unprepared(data, Unconstrained(), seed)
    except InputError as error:
        if TRY_A_CLASSIFIER not in str(error):
            raise
    return "logistic", None


def _check_out(out: Path | None, save: Path | None, *inputs: Any) -> None:
    if out:
        from sketchrun.results.folder import claim_files

        claim_files(out, _FILES, _MARK)
        paths = [out / name for name in _FILES]
        for path in [*paths, out]:
            if save and save.resolve() == path.resolve():
                raise InputError(f"--out and --save are both {path}")
        for path in paths:
            check_outputs({"--out": path}, *inputs)
    check_outputs({"--save": save}, *inputs)


def _print(tuning: Tuning, problem: str) -> None:
    columns, values = tuning.columns, tuning.columns["value"].tolist()
    if tuning.best is None:
        rows = zip(values, columns["nonzeros"], columns["status"], strict=True)
        cells = [[f"{value:.6g}", f"{count}", status] for value, count, status in rows]
        return print_columns([[tuning.key, "nonzeros", "status"], *cells])
    print_coefficients(tuning.best)
    table = [["", tuning.key, "held-out loss", "stderr", "nonzeros", "status"]]
    for name, value in _chosen(tuning).items():
        i = values.index(value)
        numbers = f"{value:.6g}", f"{columns['loss'][i]:.6g}", f"{columns['loss_stderr'][i]:.3g}"
        table.append([name, *numbers, f"{columns['nonzeros'][i]}", columns["status"][i]])
    print_columns(table)
    span = f"{len(values)} from {values[0]:.4g} to {values[-1]:.4g}" if values[1:] else "1"
    print(f"\nproblem    {printable(problem)}, shown at the best {tuning.key}\nvalues     {span}")
    if len(tuning.best.classes) == 2:
        print(printable("classes    {} is negative, {} is positive".format(*tuning.best.classes)))
    return None


def _chosen(tuning: Tuning) -> dict[str, float]:
    pairs = ("best", tuning.best_value), ("within one stderr", tuning.value_within_one_stderr)
    return {name: value for name, value in pairs if value is not None}


def _summary(tuning: Tuning) -> dict[str, Any]:
    names = "key", "best_value", "value_within_one_stderr", "notes"
    return {name: getattr(tuning, name) for name in names}


def _print_json(tuning: Tuning) -> None:
    results = {"best": tuning.best, "within_one_stderr": tuning.within_one_stderr}
    fields = {name: result and json_of(result) for name, result in results.items()}
    rows = zip(*tuning.columns.values(), strict=True)
    table = [dict(zip(tuning.columns, row, strict=True)) for row in rows]
    print_json(_summary(tuning) | fields | {"table": table})


def _write(tuning: Tuning, title: str, out: Path) -> None:
    import pandas as pd

    from sketchrun.report.outputs import figure_files
    from sketchrun.report.tunings import render
    from sketchrun.results.folder import Files, write_files
    from sketchrun.results.tables import write_table

    values, names = tuning.columns["value"], list(tuning.names)
    paths = tuning.coefficients.reshape(-1, len(values))
    several = tuning.outputs if len(paths) > len(names) else ("",)
    curves = [f"{name} ({one})" if one else name for name in names for one in several]
    figures = render(tuning.columns, paths, curves, tuning.key, _chosen(tuning), title)
    if tuning.intercepts is not None:
        paths, names = np.vstack([paths, tuning.intercepts]), [*names, "(intercept)"]
    table = pd.DataFrame(paths + 0.0, columns=[f"{tuning.key}={value:.12g}" for value in values])
    if len(several) > 1:
        table.insert(0, "for", several * len(names))
    table.insert(0, "name", [name for name in names for _ in several])
    about = {"program": "sketchrun", "format_version": _FORMAT} | _summary(tuning)
    files: Files = {
        _MARK: json.dumps(about, indent=2).encode(),
        "tuning.csv": partial(write_table, tuning.table),
        "paths.csv": partial(write_table, table),
    }
    write_files(out, files | figure_files("tuning", figures))
