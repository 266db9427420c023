"""A fit's table of coefficients, as text and as JSON."""

from typing import Any

import numpy as np

from sketchrun.cli.printing import printable
from sketchrun.fitting import Result

_MOST_ROWS = 60
_DIGITS = {"statistic": 4, "p": 3}
_JSON_FIELDS = (
    "coefficients", "intercept", "classes", "targets", "score", "baseline_score", "objective",
    "route", "m", "exact", "accuracy", "accuracy_kind", "coefficient_error", "status", "seconds",
    "notes", "rank", "unidentified",
)  # fmt: skip


def coefficient_table(result: Result) -> tuple[list[str], list[list[str]], np.ndarray]:
    """A fit's header, row labels and numbers. With standard errors, the models are stacked."""
    names, models, columns = result._columns()
    if result._errors is None:
        return ["name", *(models or columns)], [[name] for name in names], columns["coefficient"]
    values = np.column_stack([own.T.ravel() for own in columns.values()])
    if not models:
        return ["name", *columns], [[name] for name in names], values
    labels = [[model, name] for model in models for name in names]
    return ["target" if result.targets else "class", "name", *columns], labels, values


def print_coefficients(result: Result) -> None:
    header, labels, values = coefficient_table(result)
    texts, count = len(labels[0]), len(labels) - (result.intercept is not None)
    kept = np.flatnonzero(values[:count].any(axis=1)) if count > _MOST_ROWS else np.arange(count)
    shown = [*kept[:_MOST_ROWS], *range(count, len(labels))]
    digits = [_DIGITS.get(name, 6) if result._errors else 6 for name in header[texts:]]

    def cell(value: float, digits: int) -> str:
        return "-" if result._errors and np.isnan(value) else f"{value + 0:.{digits}g}"

    print_columns([header, *([*labels[i], *map(cell, values[i], digits)] for i in shown)], texts)
    if hidden := len(labels) - len(shown):
        print(f"… and {hidden:,} more, of which {count - len(kept):,} are zero; --out writes all")
    print()


def print_columns(rows: list[list[str]], texts: int = 1) -> None:
    """Print rows in aligned columns: the first `texts` to the left, the others to the right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        left = map(str.ljust, row[:texts], widths)
        print(*left, *map(str.rjust, row[texts:], widths[texts:]), sep="  ")


def errors_line(result: Result) -> dict[str, str]:
    """The summary's line about the standard errors, if there are any."""
    if (errors := result._errors) is None:
        return {}
    if np.isnan(errors.stderr).all():
        return {"errors": "none that the data can give"}
    law = f"t with {errors.freedom:,.10g} degrees of freedom"
    law = law if np.isfinite(errors.freedom) else "the normal distribution"
    return {"errors": f"{errors.description}; p and the 95% intervals by {law}"}


def json_of(result: Result) -> dict[str, Any]:
    """A fit for --json. Each column of the table goes by name, with a list for several models."""
    fields = {name: getattr(result, name) for name in _JSON_FIELDS}
    fields["coefficients"] = dict(zip(result.names, result.coefficients.tolist(), strict=True))
    if (errors := result._errors) is None:
        return fields
    names, models, columns = result._columns()
    del columns["coefficient"]
    fields |= {"errors": errors.description, "freedom": errors.freedom}
    return fields | {
        key: dict(zip(names, own if models else own[:, 0], strict=True))
        for key, own in columns.items()
    }
