"""The config keys that say how to read a data file."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from sketchrun.data.dataset import Target
from sketchrun.data.source import Source
from sketchrun.intake.selection import Usage, label_roles
from sketchrun.tables.names import matches
from sketchrun.tables.spelling import is_number

Format = Literal[
    "csv", "tsv", "xlsx", "xls", "ods", "parquet", "dta", "arff",
    "npy", "npz", "mat", "mtx", "hb", "libsvm",
]  # fmt: skip
_LABELS = ("cluster", "absorb", "folds")
"""The keys that name columns of labels, which reach `Dataset.labels` under the same names."""


class FileOptions(Source):
    """A file, the columns to take from it, and whatever it does not say about itself."""

    keeps_rows: ClassVar[bool] = False
    """Whether a row of nothing but gaps, or with only a name, is data, as for a prediction."""

    file: Path
    """A table (CSV, a workbook, Parquet, Stata, ARFF) or a matrix (NumPy, MATLAB, LIBSVM, …)."""
    target: str | int | None = None
    """What to predict: a column's name or number (from 1; -1 is the last), or a variable's name."""
    targets: tuple[str, ...] = ()
    """Several columns of numbers to predict at once."""
    target_file: Path | None = None
    """A file with one target per row, where `file` holds only the matrix."""
    columns: tuple[str, ...] = ()
    """Use only these columns, in this order."""
    drop: tuple[str, ...] = ()
    """Leave these columns out."""
    categorical: tuple[str, ...] = ()
    """Columns whose values are levels, even if they are numbers, dates or names."""
    numeric: tuple[str, ...] = ()
    """Stata variables whose codes are quantities, even those that have a label."""
    weights: str | int | None = None
    """The column or variable that says how much each row counts."""
    frequency_weights: bool = False
    """Whether a weight is a number of repeated rows, in standard errors."""
    offset: str | int | None = None
    """The column or variable that is added to each row's linear prediction."""
    exposure: str | int | None = None
    """The column or variable whose logarithm is added to it, such as the years at risk."""
    cluster: tuple[str, ...] = ()
    """For `solve`: one or two columns that say which rows' errors may be correlated."""
    absorb: tuple[str, ...] = ()
    """For `solve`: columns whose levels each get an effect, and no coefficient."""
    folds: Annotated[tuple[str, ...], Field(max_length=1)] = ()
    """For `tune`: the column that says which fold each row is in."""
    missing: tuple[str, ...] = ()
    """Codes that stand for a gap, such as -999."""
    returns: bool = False
    """Turn prices into simple returns, oldest first."""
    drop_missing: bool = False
    """Drop the rows that have gaps."""
    fill_missing: bool = False
    """Give a feature's gap, or a level that is new, the training mean of its column."""
    format: Format | None = None
    """The file's format, where its name does not tell."""
    encoding: str | None = None
    """The encoding of a text file, such as cp1251."""
    delimiter: str | None = None
    """What separates the cells: one character, `tab` or `space`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    header: bool | None = None
    """Whether the table starts with the names of its columns."""
    skip_rows: Annotated[int, Field(ge=0, le=10**12)] = 0
    """Ignore this many rows at the top of a text file or a sheet."""
    last_row: Annotated[int, Field(ge=1, le=10**12)] | None = None
    """The row of a text file or a sheet at which the table ends."""
    comments: bool | None = None
    """Whether a row that starts with # is a comment, even if it looks like data."""
    summaries: bool | None = None
    """Whether a row that may be a total, a mean or the like is one. With false, no row is."""
    sheet: str | None = None
    """The name or number (from 1) of a workbook's sheet."""
    variable: str | None = None
    """The name of the matrix in an .npz or .mat file."""

    @property
    def all_targets(self) -> tuple[str | int, ...]:
        return self.targets if self.target is None else (self.target,)

    @property
    def beside(self) -> dict[str, str | int]:
        """The columns that hold a number for each row, and are neither features nor targets."""
        given = {"weights": self.weights, "offset": self.offset, "exposure": self.exposure}
        return {role: column for role, column in given.items() if column is not None}

    @property
    def labels(self) -> dict[str, str]:
        """The columns that label the rows, by their roles."""
        roles = (label_roles(key, getattr(self, key)) for key in _LABELS)
        return {role: name for own in roles for role, name in own.items()}

    @property
    def lists(self) -> dict[str, tuple[str, ...]]:
        """The keys that a message's advice may add a value to."""
        return {key: getattr(self, key) for key in ("drop", "categorical", "numeric", "missing")}

    def asks_for(self, cells: list[str]) -> bool:
        """Whether one of a row's cells is named here, by what cannot be a column's number."""
        names = map(str, (*self.all_targets, *self.columns, *self.drop))
        return any(matches(name, cells) for name in names if name and not is_number(name))

    def usage(self, target: Target) -> Usage:
        same = {field.name for field in fields(Usage)} - {"target", "targets", "beside"}
        keys = {key: getattr(self, key) for key in same}
        keys["intercept"] = self.asked_intercept(target)
        return Usage(target, targets=self.all_targets, beside=self.beside | self.labels, **keys)

    @field_validator(
        "columns", "drop", "targets", "categorical", "numeric", "missing", *_LABELS, mode="before"
    )
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        if value is None:
            return ()
        return (value,) if isinstance(value, str | int | float) else value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        spelled = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
        value = spelled.get(value.lower(), value)
        if len(value) != 1 or value in '"\r\n':
            raise ValueError("Input should be one character, 'tab' or 'space'")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise ValueError("Input should be an encoding such as utf-8 or cp1251") from None
        return value
