"""The base of every table of settings, and the one message that a wrong table gets."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from . import limits
from .errors import InputError, suggestion

Number = Annotated[float, Field(ge=-limits.LARGEST, le=limits.LARGEST)]
Positive = Annotated[float, Field(gt=0, le=limits.LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=limits.LARGEST)]
Fraction = Annotated[float, Field(ge=0, le=1)]

_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Mark:
    """What a key's value is, declared beside its type as in `Annotated[Positive, POWER]`."""

    meaning: str


POWER = Mark("every number in it is a power or an energy, and is converted with the scenario's unit")
PER_STEP = Mark("its meaning depends on the length of a step")


@dataclass(frozen=True)
class NamesTables:
    """Marks a key that names tables, whose settings are in the key `options`, or else beside it."""

    options: str | None = None


@dataclass(frozen=True)
class Replaces:
    """Marks a key that takes the place of the `keys` beside it, where these come from a base."""

    keys: tuple[str, ...]


class Settings(BaseModel):
    """Frozen settings that take no unknown key, no NaN and no text in place of a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=BaseModel)


def validate(
    model: type[Model], data: object, source: object, prefix: str = "", top_keys: Collection[str] = ()
) -> Model:
    """`data` as a `model`, or one error that names `source`, each wrong field and what is allowed.

    `prefix` is the place of this table in its file, such as "demand". `top_keys` belong at the top of the
    file, and get a hint if they stray into a table.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt key also makes the right key missing: the misspelling is the cause, so it leads.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [_describe(model, fault, prefix, top_keys) for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        lines.append(f"and {len(faults) - _FAULTS_SHOWN} more")
    raise InputError(f"{source}: " + "; ".join(lines))


def marks(model: type[BaseModel]) -> Iterator[tuple[str, object]]:
    """Yield the dotted name and each mark of every key of `model`, and of the tables within it.

    Example:
        >>> class Wind(Settings):
        ...     capacity: Annotated[float, POWER] | None = None
        >>> class Site(Settings):
        ...     farms: list[Wind]
        >>> [key for key, mark in marks(Site) if mark == POWER]
        ['farms.capacity']
    """
    for name, field in model.model_fields.items():
        for part in (*field.metadata, *_parts(field.annotation)):
            if isinstance(part, Mark | NamesTables | Replaces):
                yield name, part
        for inner in _models(field.annotation):
            yield from ((f"{name}.{key}", mark) for key, mark in marks(inner))


def _describe(
    model: type[BaseModel], fault: Mapping[str, Any], prefix: str, top_keys: Collection[str]
) -> str:
    location = fault["loc"]
    place = prefix + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    if fault["type"] == "extra_forbidden" and location[-1] in top_keys and (prefix or len(location) > 1):
        cause = f"unknown key here. Move {location[-1]} to the top of the file, before the first [table] line"
    elif fault["type"] == "extra_forbidden":
        cause = f"unknown key. {suggestion(str(location[-1]), _keys(model, location[:-1]))}".rstrip(".")
    elif fault["type"] == "missing":
        cause = "is required"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "list_type" and isinstance(fault["input"], dict):
        cause = f"should be a list, not a table. Each table of a list begins with [[{place.lstrip('.')}]]"
    else:
        rule = "should be a table" if fault["type"] == "model_type" else fault["msg"].removeprefix("Input ")
        cause = f"{rule}, not {fault['input']!r:.60}"
    return f"{place.lstrip('.')}: {cause}" if place else cause


def _keys(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys that the table at `location` takes."""
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    return (part for part in _parts(annotation) if isinstance(part, type) and issubclass(part, BaseModel))


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)
