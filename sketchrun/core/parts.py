"""Named, validated building blocks: data sources, problems, sketches, solvers, methods, metrics."""

import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from sketchrun.core.clock import Clock
from sketchrun.core.errors import InputError, unknown
from sketchrun.core.lazy import lazy
from sketchrun.core.reserved import RESERVED, is_built_in

Count = Annotated[int, Field(ge=1, le=10**12)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegativeNumber = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Finite = Annotated[float, Field(allow_inf_nan=False)]


def canonical(name: object) -> str:
    """A name as the registries spell it: `Sparse-Sign` is `sparse_sign`."""
    return re.sub(r"[\s-]+", "_", str(name).strip().lower())


def alternatives(annotation: Any) -> Iterator[Any]:
    """The plain types, literals and tuples that an annotation allows."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif origin in (None, Literal, tuple, list, dict):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from alternatives(argument)


class Settings(BaseModel):
    """Immutable fields that are checked when they are set. Bad ones raise InputError."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        populate_by_name=True,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def __init__(self, /, **fields: Any) -> None:
        with _blaming_input(type(self)):
            super().__init__(**fields)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # or pydantic would call it

    def __setattr__(self, name: str, value: Any) -> None:
        with _blaming_input(type(self)):
            super().__setattr__(name, value)

    @classmethod
    def model_validate(cls, *fields: Any, **options: Any) -> Self:
        with _blaming_input(cls):
            return super().model_validate(*fields, **options)

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool | str):
            allowed = list(alternatives(cls.model_fields[str(info.field_name)].annotation))
            if isinstance(value, bool) and (int in allowed or float in allowed):
                raise ValueError("Input should be a number")
            for option in allowed:
                if get_origin(option) is Literal and canonical(value) in get_args(option):
                    return canonical(value)
        return value


@contextmanager
def _blaming_input(cls: type[Settings]) -> Iterator[None]:
    """Raise an InputError that names every bad field. Its `__cause__` is pydantic's error."""
    try:
        yield
    except ValidationError as failure:
        causes: dict[str, str] = {}
        for error in failure.errors():
            key, text = str((*error["loc"], "")[0]), error["msg"].removeprefix("Value error, ")
            text = text.partition(", unable")[0].replace("Input", key or "Input")
            known = [field.alias or name for name, field in cls.model_fields.items()]
            wordings = {
                "missing": f"needs the key {key!r}",
                "extra_forbidden": unknown("key", key, known),
                "frozen_instance": f"{key} cannot be changed; make a new one",
            }
            shown = f"{text if key in text else f'{key}: {text}'}, not {error['input']!r:.60}"
            causes.setdefault(key, wordings.get(error["type"], shown if key else text))
        title = cls.model_config.get("title") or cls.__name__
        raise InputError(f"{title}: {'; '.join(causes.values())}") from failure


class Part(Settings):
    """A building block. Its fields are its config keys; its docstring's first line describes it."""

    name: ClassVar[str] = ""
    registry: ClassVar["Registry[Any]"]

    @classmethod
    def describe(cls) -> str:
        """The first line of the class's docstring."""
        return inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]

    def settings(self) -> dict[str, Any]:
        """The name and every field that differs from its default: what identifies this part."""
        arrays = {key: value for key, value in self if isinstance(value, np.ndarray)}
        plain = self.model_dump(by_alias=True, exclude_defaults=True, exclude=set(arrays))
        return {"name": self.name} | plain | arrays


def name_of(part: Part) -> str:
    """A part's name for a message: its class's name if it is not registered."""
    return part.name or type(part).__name__


P = TypeVar("P", bound=Part)


class Registry(Generic[P]):
    """The classes of one kind of part, by name. Its package is imported only to look for one."""

    def __init__(self, what: str, package: str) -> None:
        self.what, self.package = what, package
        self.imported: dict[str, type[P]] = {}
        """The classes that have registered so far."""
        self.replaced: dict[str, type[P]] = {}
        """The built-in ones whose names users' classes have taken."""

    @lazy
    def classes(self) -> dict[str, type[P]]:
        """All of them. Every module is imported, so that a new part needs no mention elsewhere."""
        folders = import_module(self.package).__path__
        with Clock():  # so that no solve's own time includes this
            for module in pkgutil.walk_packages(folders, f"{self.package}."):
                import_module(module.name)
        return self.imported

    def add(self, name: str, cls: type[P]) -> None:
        """Enter a class. Only a built-in one that is not reserved gives up its name."""
        # Any other class must meet all the package's names, even if nothing has asked for those.
        is_of_package = cls.__module__.startswith(f"{self.package}.")
        key, classes = canonical(name), self.imported if is_of_package else self.classes
        taken = classes.get(key, cls)
        gives_way = is_built_in(taken) and key not in RESERVED
        if (taken.__module__, taken.__name__) != (cls.__module__, cls.__name__) and not gives_way:
            raise InputError(f"the {self.what} name {key!r} is taken by {taken.__name__}")
        if gives_way and taken is not cls:
            self.replaced[key] = taken
        cls.name, classes[key] = key, cls

    def remove(self, module: str) -> None:
        """Take out a module's classes. A built-in one gets its name back."""
        for name in [name for name, cls in self.classes.items() if cls.__module__ == module]:
            del self.classes[name]
            if name in self.replaced:
                self.classes[name] = self.replaced[name]

    def __getitem__(self, name: object) -> type[P]:
        if (found := self.get(name)) is None:
            raise InputError(unknown(self.what, name, self.classes))
        return found

    def get(self, name: object) -> type[P] | None:
        at_hand = vars(self).get("classes", self.imported)
        return at_hand.get(canonical(name)) or self.classes.get(canonical(name))


def register(name: str) -> Callable[[type[P]], type[P]]:
    """Make a part of your own usable by name, in configs and in `solve`.

    Parameters
    ----------
    name : str
        Letter case, spaces and hyphens do not matter in it.

    Returns
    -------
    callable
        A decorator for a subclass of `Sketch`, `Constraint`, `Loss`, `SmoothLoss`, `Solver`,
        `Method`, `Metric` or `Ensemble`.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> @sketchrun.register("first rows")
    ... class FirstRows(sketchrun.Sketch):
    ...     def matrix(self, m, n, rng):
    ...         return np.sqrt(n / m) * np.eye(m, n)
    >>> sketchrun.solve([[1], [1], [1]], [2, 4, 9], m=2, sketch="first_rows").coefficients
    array([3.])
    """

    def add(cls: type[P]) -> type[P]:
        cls.registry.add(name, cls)
        return cls

    return add
