"""A model's file: strict JSON, whose format docs/models.md describes. Reading it runs no code."""

import json
import re
import zlib
from base64 import b64decode, b64encode
from dataclasses import asdict
from functools import cache
from math import copysign, isfinite, prod
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field, TypeAdapter, ValidationError
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.parts import Count, Finite, Positive
from sketchrun.core.writing import head_of, replace_files, require_kind, writable
from sketchrun.data.feature_maps.convolution import Architecture, Convolution
from sketchrun.data.feature_maps.fourier import FourierFeatures
from sketchrun.data.feature_maps.images import ImageShape
from sketchrun.data.prepare import Map, Standardize
from sketchrun.linalg.matrix import Dense, Matrix, Sparse, as_matrix
from sketchrun.linalg.views import Shifted
from sketchrun.model.effects import Effects
from sketchrun.model.errors import Errors
from sketchrun.model.recipe import Measure, MeasureKind, Recipe
from sketchrun.model.schema import Schema
from sketchrun.objective.kernel import GaussianKernel
from sketchrun.objective.loss_function import Link

FORMAT, _MARK = 1, "sketchrun model"
_LISTED = 1000
"""An array with more entries is packed."""

_Number = Annotated[float | Literal["nan", "-nan", "inf", "-inf"], AfterValidator(float)]
_Texts = Annotated[list[str], AfterValidator(tuple)]
_Index = Annotated[int, Field(ge=0)]
_PLAIN: dict[str, Any] = {
    "status": Literal["optimal", "approximate", "stopped", "diverged", "uncertified"],
    "accuracy": _Number,
    "accuracy_kind": Literal["bound", "estimate"],
    "objective": _Number,
    "m": Count | None,
    "coefficient_error": _Number,
    "score": _Number | None,
    "route": str,
    "seconds": dict[str, _Number],
    "notes": _Texts,
    "link": Link,
    "classes": _Texts,
    "targets": _Texts,
}
"""The members that are a `Result`'s attributes as they stand, with their types."""
_OPTIONAL: dict[str, Any] = {
    "rank": _Index | None,
    "unidentified": _Texts,
    "baseline_score": _Number | None,
}
"""The members that a file has only where they say something."""
_KNOWN = ("effects", "exposure", "fill_missing")
"""What a file may list under `requires`."""
_SCHEMA = ("columns", "levels", "intercept", "missing", "classes", "offset", "has_offset")
"""The keys on which a prediction depends: a default must not stand in for one that is lost."""


def write(path: Path, result: Any) -> None:
    """Save a `Result`. A member takes a line."""
    recipe, place = result._recipe, writable(path, str(path))
    require_model(path)
    members = {
        "format": _MARK,
        "format_version": FORMAT,
        "requires": _required_by(recipe),
        **recipe.record,
    }
    members |= {key: _plain(getattr(result, key)) for key in _PLAIN}
    members["notes"] = []  # they quote the training file, and no prediction needs them
    members |= {key: own for key in _OPTIONAL if (own := getattr(result, key)) not in (None, ())}
    if result._errors:
        members["errors"] = _plain(vars(result._errors))
    if effects := recipe.effects:
        own = {"schema": effects.schema.to_data(), "values": _array(effects.values)}
        members["effects"] = own
    members |= {"measure": recipe.measure._asdict(), "schema": recipe.schema.to_data()}
    try:
        members |= {
            "names": None if result.names == recipe.schema.columns else list(result.names),
            "coefficients": _array(np.asarray(result.coefficients, float)),
            "intercept": _plain(result.intercept),
            "maps": list(map(_map, recipe.maps)),
        }
        lines = (f"{_json(key)}: {_json(value)}" for key, value in members.items())
        content = ("{\n" + ",\n".join(lines) + "\n}\n").encode(errors="backslashreplace")
        _fields(_Members(json.loads(content)))  # what would not load must not replace what does
    except ValueError as error:
        raise InputError(f"{path}: this model cannot be saved: {error}") from None
    replace_files({place: lambda draft: draft.write_bytes(content)})


def require_model(path: Path) -> None:
    """Refuse to save over a file that is no model. One that is damaged further on may go."""
    opening = re.compile(rf'\W*"format":\s*"{_MARK}"'.encode())
    require_kind(path, "a saved model", lambda old: bool(opening.match(head_of(old))))


def training_data_in(recipe: Recipe) -> list[str]:
    """What a model's file holds of the training rows, in words."""
    held = []
    for step in recipe.maps:
        if isinstance(step, GaussianKernel):
            held.append(f"{step.samples.shape[0]:,} training rows, which its kernel needs")
        elif isinstance(step, Convolution):
            count = step.architecture.filters
            held.append(f"{count:,} whitened patches of training images, which are its filters")
    return held


def read(path: Path) -> dict[str, Any]:
    """The fields of a saved `Result`."""
    data = _parsed(path)
    if not isinstance(data, dict) or data.get("format") != _MARK:
        raise InputError(f"{path} is JSON, but no sketchrun model; solve --save writes one")
    try:
        members = _Members(data)
        if (version := members.take("format_version", Count)) > FORMAT:
            lack = f"has format {version}, and this one reads format {FORMAT}"
        elif needed := [key for key in members.take("requires", list[str]) if key not in _KNOWN]:
            lack = f"needs {', '.join(map(repr, needed))}, which this one cannot apply"
        else:
            fields = _fields(members)
            for key in set(data["requires"]) - set(_required_by(fields["_recipe"])):
                members.require(False, key, "is missing")
            return fields
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    raise InputError(f"{path} is from a newer sketchrun: it {lack}; upgrade sketchrun")


def _required_by(recipe: Recipe) -> list[str]:
    """What a reader must know how to apply, or else its predictions would be wrong."""
    uses = recipe.effects, recipe.schema.has_exposure, recipe.schema.fills
    return [name for name, is_used in zip(_KNOWN, uses, strict=True) if is_used]


def _parsed(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            start = file.read(4096)  # a data file, given by mistake, may be huge
            if not start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[")):
                what = {b"": "is empty", b"\x80": "is a pickle, which could run code"}
                raise InputError(
                    f"{path} {what.get(start[:1], 'is not JSON')}, and so no sketchrun model; "
                    "solve --save and Result.save write one"
                )
            return json.loads(start + file.read())
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged or cut short, or no sketchrun model: {error}"
        ) from None


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    """A value as JSON holds it: NaN and infinity are text."""
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items()}
    if isinstance(value, np.ndarray) and value.ndim:
        return _array(value)
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float) and not isfinite(value):
        return "-" * (copysign(1, value) < 0) + str(abs(value))
    return value


def _array(values: np.ndarray) -> Any:
    if values.dtype == float and 0 < values.size <= _LISTED and np.isfinite(values).all():
        return values.tolist()
    kind = np.dtype(values.dtype if values.dtype in (np.float32, np.int64) else float)
    packed = zlib.compress(np.ascontiguousarray(values, kind.newbyteorder("<")).tobytes(), 1)
    return {"dtype": kind.name, "shape": values.shape, "zlib": b64encode(packed).decode()}


def _map(step: Map) -> dict[str, Any]:
    if isinstance(step, Standardize):
        return {"kind": "standardize"} | _plain(vars(step))
    if isinstance(step, FourierFeatures):
        return {"kind": "fourier"} | _plain(vars(step)) | {"precision": step.precision.name}
    if isinstance(step, Convolution):
        layer = asdict(step.architecture)
        return {"kind": "convolution"} | _plain(vars(step)) | {"architecture": layer}
    if isinstance(step, GaussianKernel):
        return {"kind": "gaussian_kernel", "gamma": step.gamma} | _samples(step.samples)
    raise InputError(f"its rows pass through {type(step).__name__}, which is code and not data")


def _samples(A: Matrix) -> dict[str, Any]:
    """A kernel's samples as JSON. Centring is kept apart, so that sparse rows stay sparse."""
    if isinstance(A, Shifted):
        return _samples(A.inner) | {"mean": _array(A.mean), "gain": _array(A.gain)}
    if isinstance(A, Sparse):
        parts = {key: getattr(A.array, key).astype(np.int64) for key in ("indptr", "indices")}
        samples = _plain(parts | {"data": A.array.data})
    else:
        samples = _array(A.array if isinstance(A, Dense) else A.toarray())
    return {"samples": samples, "mean": None, "gain": None}


class _Members:
    """A JSON object, whose members are checked as they are taken out."""

    def __init__(self, data: dict[str, Any], where: str = "") -> None:
        self.rest, self.where = dict(data), where

    def require(self, holds: Any, key: str, text: str) -> None:
        if not holds:
            raise InputError(f"{self.where}{key}: {text}")

    def take(self, key: str, kind: Any = Any) -> Any:
        self.require(key in self.rest, key, "is missing")
        try:
            return _adapter(kind).validate_python(self.rest.pop(key), strict=True)
        except ValidationError as error:
            raise InputError(f"{self.where}{key}: {error.errors()[0]['msg']}") from None

    def inner(self, key: str) -> "_Members":
        return _Members(self.take(key, dict), f"{self.where}{key}.")

    def array(self, key: str, *shape: int | None, finite: bool = True) -> np.ndarray:
        """Take an array of this shape. None stands for any length, and no `shape` for any shape."""
        if isinstance(self.rest.get(key), dict):
            values = self.inner(key).unpacked()
        else:
            rows = self.take(key, list[float] | list[list[float]])
            self.require(len(set(map(np.shape, rows))) == 1, key, "is empty or ragged")
            values = np.array(rows, float)
        fits = len(shape) == values.ndim and all(
            wanted in (None, own) for wanted, own in zip(shape, values.shape, strict=True)
        )
        self.require(fits or not shape, key, f"has the shape {values.shape}, not {shape}")
        self.require(not finite or np.isfinite(values).all(), key, "is not finite")
        return values

    def unpacked(self) -> np.ndarray:
        kind = np.dtype(self.take("dtype", Literal["float64", "float32", "int64"]))
        shape, text = self.take("shape", list[_Index]), self.take("zlib", str)
        size, stream = prod(shape) * kind.itemsize, zlib.decompressobj()
        require_memory(size, self.where.rstrip("."))
        try:
            content = stream.decompress(b64decode(text, validate=True), size + 1)
        except (zlib.error, ValueError):
            content = b""
        self.require(stream.eof and len(content) == size, "zlib", "does not hold such an array")
        return np.frombuffer(content, kind.newbyteorder("<")).astype(kind).reshape(shape)


_adapter = cache(TypeAdapter)


def _fields(members: _Members) -> dict[str, Any]:
    fields = {key: members.take(key, kind) for key, kind in _PLAIN.items()}
    given, maps = members.take("schema", dict), []
    for key in _SCHEMA:
        members.require(key in given, f"schema.{key}", "is missing")
    schema = Schema.from_data(given)
    width = len(schema.names)
    for i, data in enumerate(members.take("maps", list[dict])):
        step, width = _map_of(_Members(data, f"maps.{i}."), width)
        maps.append(step)
    classes, targets = len(schema.classes), len(fields["targets"])
    models = (classes,) if classes > 2 else (targets,) if targets else ()
    if classes == 2 and fields["link"] == "softmax":
        models = (2,)
    fields["coefficients"] = members.array("coefficients", width, *models, finite=False)
    if isinstance(members.rest.get("intercept"), list | dict) and models:
        fields["intercept"] = members.array("intercept", *models, finite=False)
    else:
        intercept = members.take("intercept", _Number | None)
        fields["intercept"] = None if intercept is None else np.float64(intercept)
    names = members.take("names", _Texts | None)
    fields["names"] = schema.columns if names is None else names
    own = members.inner("measure")
    measure = Measure(own.take("kind", MeasureKind), own.take("parameter", Finite | None))
    try:
        measure.loss()
    except ValueError:
        own.require(False, "parameter", f"is none that {measure.kind} takes")
    # Random data has the labels ±1 and no names for them. Several models need their names.
    class_counts = (classes,) if models and classes > 2 else (0, classes)
    for holds, key in (
        (len(fields["names"]) == width, "names"),
        (len(fields["classes"]) in class_counts and not (classes and targets), "classes"),
        ((measure.kind == "accuracy") == bool(classes), "measure"),
    ):
        members.require(holds, key, "does not agree with the schema")
    fields |= {
        key: members.take(key, kind) for key, kind in _OPTIONAL.items() if key in members.rest
    }
    if "errors" in members.rest:
        own, rows = members.inner("errors"), width + (fields["intercept"] is not None)
        stderr, freedom = (
            own.array("stderr", rows, *models, finite=False),
            own.take("freedom", _Number),
        )
        own.require(freedom > 0, "freedom", "is not positive")
        fields["_errors"] = Errors(stderr, freedom, own.take("description", str))
    effects = _effects_of(members.inner("effects"), models) if "effects" in members.rest else None
    heading = ("format", "format_version", "requires")
    record = {key: value for key, value in members.rest.items() if key not in heading}
    return fields | {"_recipe": Recipe(schema, tuple(maps), measure, record, effects)}


def _effects_of(own: _Members, models: tuple[int, ...]) -> Effects:
    factors = Schema.from_data(own.take("schema", dict))
    own.require(
        len(factors.levels) == len(factors.columns), "schema", "has a factor without levels"
    )
    own.require(not models, "values", "are for one target")
    return Effects(
        factors, own.array("values", sum(map(len, factors.levels.values())), finite=False)
    )


def _map_of(own: _Members, width: int) -> tuple[Map, int]:
    """Read a map of rows with `width` columns. Returns it, and how many columns it gives."""
    kind = own.take("kind", Literal["standardize", "fourier", "convolution", "gaussian_kernel"])
    if kind == "standardize":
        mean, scale = own.array("mean", width), own.array("scale", width)
        own.require((scale > 0).all(), "scale", "is not positive")
        return Standardize(mean, scale), width
    if kind == "fourier":
        count, gamma = own.take("count", Count), own.take("gamma", Positive)
        seed = own.take("seed", Annotated[int, Field(ge=0, lt=2**32)])
        precision = np.dtype(own.take("precision", Literal["float32", "float64"]))
        return FourierFeatures(count, gamma, seed, precision), count
    if kind == "gaussian_kernel":
        samples = _samples_of(own, width)
        return GaussianKernel(samples, own.take("gamma", Positive)), samples.shape[0]
    image = (keys := own.inner("architecture")).inner("image")
    sides = [image.take(key, Count) for key in ("height", "width", "channels")]
    own.require(prod(sides) == width, "architecture", f"is not for {width:,} columns")
    shape = ImageShape(sides[0], sides[1], sides[2], image.take("interleaved", bool))
    layer = Architecture.of(shape, *(keys.take(key, Count) for key in ("filters", "patch", "pool")))
    pixels = own.take("pixel_mean", Finite), own.take("pixel_deviation", Positive)
    weights = own.array("weights", shape.channels * layer.patch**2, layer.filters)
    bias = own.array("bias", layer.filters)
    mean, scale = own.array("mean", layer.outputs), own.array("scale", layer.outputs)
    return Convolution(layer, *pixels, weights, bias, mean, scale), layer.outputs


def _samples_of(own: _Members, width: int) -> Matrix:
    if isinstance(given := own.rest.get("samples"), dict) and "indptr" in given:
        parts = own.inner("samples")
        data, indices, ends = (parts.array(key, None) for key in ("data", "indices", "indptr"))
        rows = sparse.csr_array((data, indices, ends), (len(ends) - 1, width))
        rows.check_format(full_check=True)  # SciPy would crash on a damaged index
    else:
        rows = own.array("samples", None, width)
    own.require(rows.shape[0], "samples", "is empty")
    if own.rest.get("mean", 0) is None and own.rest.get("gain", 0) is None:
        return as_matrix(rows)
    centred = Shifted(as_matrix(rows), own.array("mean", width), np.ones(width), True)
    centred.gain = own.array("gain", width)
    return centred
