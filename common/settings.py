"""The base of every table of settings, and the one message that a wrong table gets."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from . import limits
from .errors import InputError, suggestion

Number = Annotated[float, Field(ge=-limits.LARGEST, le=limits.LARGEST)]
Positive = Annotated[float, Field(gt=0, le=limits.LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=limits.LARGEST)]
Fraction = Annotated[float, Field(ge=0, le=1)]

_FAULTS_SHOWN = 5


class Settings(BaseModel):
    """Frozen settings that take no unknown key, no NaN and no text in place of a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: object, source: object, prefix: str = "") -> Model:
    """`data` as a `model`, or one error that names `source`, each wrong field and what is allowed.

    `prefix` is the place of this table in its file, such as "demand".
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt key also makes the right key missing: the misspelling is the cause, so it leads.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [_describe(model, fault, prefix) for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        lines.append(f"and {len(faults) - _FAULTS_SHOWN} more")
    raise InputError(f"{source}: " + "; ".join(lines))


def _describe(model: type[BaseModel], fault: Mapping[str, Any], prefix: str) -> str:
    location = fault["loc"]
    place = prefix + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    if fault["type"] == "extra_forbidden":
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
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
