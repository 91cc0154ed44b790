"""Writes the reference as Markdown, from the public names, the commands' help and the scenario's schema."""

import html
import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import storegym
from storegym.cli.main import app
from storegym.inputs.demand.base import DemandSettings
from storegym.inputs.schema import DEMAND_KINDS, ScenarioSettings
from storegym.inputs.tables.datasheet import DataSheet
from storegym.inputs.tables.options import SeriesOptions, TableOptions

# Classes whose other members are internal.
_MEMBERS = {
    "Scenario": "",
    "Fleet": "charge_power",
    "Family": "system",
    "StorageEnv": "fork loss_of_load",
    "StorageVectorEnv": "call get_attr set_attr",
    "StorageTorchEnv": "detach",
    "StorageParallelEnv": "",
    "StorageVecEnv": "",
    "RulePolicy": "predict",
    "ValuePolicy": "",
    "ModelPredictive": "",
    "DynamicProgram": "expected_unserved grid_error",
}
# The same for what our functions return, whose constructors are internal too.
_RESULT_MEMBERS = {
    "Result": "episodes unserved costs objective cost eens lole metrics difference regret gap_closed "
    "to_frame save load",
    "Scores": "to_frame summary",
    "Trajectories": "to_frame plot",
    "benchmark.metrics.Estimate": "",
    "benchmark.runs.run.Run": "policy result across_seeds",
    "benchmark.certificate.result.Certificate": "objective eens foresight bound excess",
    "planning.capacity.CapacityCredit": "",
    "planning.contrast.Contrast": "objective",
    "planning.sizing.result.Sizing": "",
    "planning.sizing.result.SizedFleet": "",
}
# Keys that several tables take are listed once, under these headings.
_SHARED: dict[type[BaseModel], str] = {
    DemandSettings: "Any demand",
    DataSheet: "A data sheet",
    SeriesOptions: "Reading a series",
    TableOptions: "Reading any table",
}


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def list_public_names() -> dict[str, list[str]]:
    """List each public module's names."""
    return {
        "storegym": storegym.__all__,
        "storegym.envs": sorted(
            {*storegym.envs.__all__, "StorageParallelEnv", "StorageTorchEnv"} - {*storegym.__all__}
        ),
        "storegym.baselines": storegym.baselines.__all__,
        "storegym.agents": storegym.agents.__all__,
    }


def write_api() -> Iterator[str]:
    """Ask mkdocstrings for each public name."""
    for module, names in list_public_names().items():
        yield f"## {module}"
        for name in names:
            if name not in _RESULT_MEMBERS:
                yield _ask_for("storegym.baselines" if name == "theory" else module, name, _MEMBERS.get(name))
    yield "## What functions return"
    for name, members in _RESULT_MEMBERS.items():
        yield _ask_for("storegym", name, members, merge_init_into_class=False)


def _ask_for(module: str, name: str, members: str | None, **options: Any) -> str:
    if members is not None:
        options |= {"members": members.split(), "inherited_members": members.split()}
    return f"::: {module}.{name}\n    options: {json.dumps(options)}"


def write_commands() -> Iterator[str]:
    """Give each command its help, and a table of its arguments."""
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        yield f"## {name}"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            lines = paragraph.removeprefix("Example:").strip("\b \n").splitlines()
            typed = "".join(f"$ {line.strip()}\n" for line in lines)
            yield f"```console\n{typed}```" if typed.startswith("$ storegym") else _escape(paragraph)
        if command.params:
            yield format_table(["argument", "meaning"], map(_describe_argument, command.params))


def _describe_argument(parameter: Any) -> list[str]:
    flags = [flag for flag in parameter.opts if flag.startswith("-")]
    value = None if getattr(parameter, "is_flag", False) else parameter.metavar or parameter.name.upper()
    meaning = _escape(parameter.help)
    if parameter.required:
        meaning += " Required."
    elif value and parameter.show_default and parameter.default not in (None, (), [], ""):
        meaning += f" Default: {parameter.default}."
    return [f"`{' '.join(filter(None, [*flags, value]))}`", meaning]


def write_keys() -> Iterator[str]:
    """Give each table of a scenario file a table of its keys."""
    described: set[type[BaseModel]] = set()
    yield from _describe_model(ScenarioSettings, "The top level", "", described)
    for kind, model in DEMAND_KINDS.items():
        yield from _describe_model(model, f'`[demand]` with `kind = "{kind}"`', "demand.", described)
    for model, title in _SHARED.items():
        yield from _describe_model(model, title, "", described)


def _describe_model(
    model: type[BaseModel], title: str, prefix: str, described: set[type[BaseModel]]
) -> Iterator[str]:
    """Describe a table and those within it, unless they have been `described` under another kind."""
    if model in described:
        return
    described.add(model)
    yield f"## {title}"
    shared = [base for base in _SHARED if issubclass(model, base) and base is not model]
    fields = {
        key: field
        for key, field in model.model_fields.items()
        if not any(key in base.model_fields and _same(field, base.model_fields[key]) for base in shared)
    }
    if fields:
        rows = [[f"`{key}`", _default(one), _escape(one.description or "")] for key, one in fields.items()]
        yield format_table(["key", "default", "meaning"], rows)
    if shared:
        yield f"It also takes the keys of {', '.join(_link(_SHARED[base]) for base in shared)}."
    for key, field in fields.items():
        for inner in _find_models(field.annotation):
            is_list = "list[" in str(field.annotation)
            name = f"`[[{prefix}{key}]]`" if is_list else f"`[{prefix}{key}]`"
            yield from _describe_model(inner, name, f"{prefix}{key}.", described)


def _same(field: FieldInfo, inherited: FieldInfo) -> bool:
    return field.description in (None, inherited.description)


def _find_models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _find_models(argument)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default_factory or field.default in (None, "") else f"`{json.dumps(field.default)}`"


def _link(title: str) -> str:
    anchor = re.sub(r"[^\w ]", "", title.lower()).replace(" ", "-")
    return f"[{title[0].lower()}{title[1:]}](#{anchor})"


def _escape(text: str) -> str:
    """Keep plain text from being read as Markdown or HTML, apart from its code spans."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = (re.sub(r"[*|\[\]]", r"\\\g<0>", html.escape(part, quote=False)) for part in parts[::2])
    return "`".join(parts)


SECTIONS = {"api": write_api, "commands": write_commands, "keys": write_keys}
