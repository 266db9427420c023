"""`sketchrun solve`. A small table is done within a second, so nothing heavy is imported."""

from pathlib import Path

import numpy as np

from sketchrun.api.solving import solve_config
from sketchrun.cli.coefficient_files import check_coefficient_file, write_coefficients
from sketchrun.cli.coefficients import errors_line, json_of, print_coefficients
from sketchrun.cli.options import Options
from sketchrun.cli.outputs import check_outputs, saving
from sketchrun.cli.printing import for_source, print_json, printable, say
from sketchrun.cli.running import failing_as, on_cluster, status_line
from sketchrun.config.one_point import one_point
from sketchrun.fitting import Result
from sketchrun.fitting.score import worded_score
from sketchrun.objective import Problem


def solve(
    source: str,
    options: Options,
    m: int | None,
    delta: float | None,
    out: Path | None,
    as_json: bool,
    save: Path | None,
    errors: str | None,
) -> int:
    config = options.load(source)
    point = one_point(config).point
    check_outputs({"--out": out, "--save": save}, point.data.part, source, *options.plugins)
    if out:
        check_coefficient_file(out)
    with failing_as("the solve"), on_cluster(options, point.data.part), status_line():
        result = solve_config(config, m, delta, errors)
    for note in result.notes:
        say(for_source(note, source))
    with saving(result, save):
        if out:
            write_coefficients(result, out)
        if as_json:
            print_json(json_of(result))
        else:
            if not out:
                print_coefficients(result)
            _print_summary(result, point.problem.part, out)
    if result.status not in ("optimal", "approximate", "stopped"):
        say(f"the solve is {result.status}: do not rely on these coefficients")
        return 1
    return 0


def _print_summary(result: Result, problem: Problem, out: Path | None) -> None:
    lines, by_cost = {}, problem.is_squares
    if result.score is not None:
        score = worded_score(result._recipe.measure, result.score, result.baseline_score)
        lines["fit"] = f"{score}, on the rows that were fitted"
    if len(result.classes) == 2:
        lines["classes"] = "{} is negative, {} is positive".format(*result.classes)
    lines |= errors_line(result)
    lines["objective"] = f"{result.objective:.10g}"
    lines["route"] = result.route
    lines["m"] = "none: solved exactly" if result.exact else f"{result.m}"
    claim = "f(x̂) ≤ (1 + δ)² f(x*) with δ =" if by_cost else "‖x̂ − x*‖ / ‖x*‖ ≤"
    kind = "a bound" if result.accuracy_kind == "bound" else "an estimate, not a bound"
    unknown = "unknown" + ("" if result.exact else ": m is too small to tell")
    known = np.isfinite(result.accuracy)
    lines["accuracy"] = f"{claim} {result.accuracy:.3g} ({kind})" if known else unknown
    if not result.exact and result.status != "optimal":
        error = result.coefficient_error
        off = f"about {100 * error:.3g}% of their norm" if np.isfinite(error) else "any amount"
        lines["caution"] = f"the coefficients may be off by {off}"
    lines["status"] = result.status
    lines["seconds"] = ", ".join(f"{phase} {time:.3f}" for phase, time in result.seconds.items())
    for name, text in (lines | ({"written to": str(out)} if out else {})).items():
        print(f"{name:<11}{printable(text)}")
