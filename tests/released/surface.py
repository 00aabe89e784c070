"""The public surface as data. As a version is released: `python -m tests.released.surface VERSION`."""

import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import typer
from pydantic import BaseModel

PACKAGES = (
    "crossfix",
    "crossfix.doppler",
    "crossfix.error_statistics",
    "crossfix.simulation",
    "crossfix.triangulation",
    "crossfix_service",
)
# Public by the manual's word, or as the type of something public.
NAMED = {
    "crossfix.bias.pairs": ("estimate_pairs", "pairs_crlb", "PairEstimate"),
    "crossfix.engine": ("Engine", "warm_up"),
    "crossfix.recording": ("Recording", "Truth"),
    "crossfix.scoring": ("score", "gospa"),
}


def parameters(function):
    """Each one's kind, and its default as text if that is a plain value."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | None) else "optional"

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found if each.name != "self"]


def library():
    """`module:name` or `module:Class.member`, with its parameters if it is called."""
    modules = {name: importlib.import_module(name).__all__ for name in PACKAGES} | NAMED
    surface = {}
    for module, names in modules.items():
        for name in names:
            value, key = getattr(importlib.import_module(module), name), f"{module}:{name}"
            surface[key] = parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                surface |= {f"{key}.{member}": described for member, described in members(value).items()}
    return surface


def members(cls):
    found = dict.fromkeys(cls.model_fields if issubclass(cls, BaseModel) else ())
    if dataclasses.is_dataclass(cls):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(cls))
    for owner in cls.__mro__:
        if owner.__module__.startswith("crossfix"):
            for name in vars(owner):
                if name == "__init__" or not name.startswith(("_", "model_")):
                    value = getattr(cls, name, None)
                    found[name] = parameters(value) if inspect.isroutine(value) else None
    return found


def commands():
    """Each command's flags, and its arguments in order."""
    from crossfix_service.cli import app

    def walk(command, path):
        options = [each for each in command.params if each.param_type_name == "option"]
        yield (
            path,
            {
                "flags": sorted(flag for each in options for flag in (*each.opts, *each.secondary_opts)),
                "required": [each.name for each in options if each.required],
                "arguments": [each.required for each in command.params if each not in options],
            },
        )
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk(inner, f"{path} {name}")

    return dict(walk(typer.main.get_command(app), "crossfix"))


def routes():
    """Each operation's parameters, and the path to each field of its request and of its answers."""
    from crossfix_service.api.app import create_app
    from crossfix_service.api.backend import Backend
    from crossfix_service.process.config import Config
    from crossfix_service.store.connection import Store

    document = create_app(Backend(Store("redis://127.0.0.1:1"), Config())).openapi()

    def fields(schema, path):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for name, inner in schema.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from fields(inner, f"{path}.{name}")
        yield from (f"{path}={value}" for value in schema.get("enum", ()))
        others = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())]
        for inner in (*others, schema.get("items"), schema.get("additionalProperties")):
            yield from fields(inner, path) if isinstance(inner, dict) else ()

    def parts(operation):
        yield from (f"{each['in']} {each['name']}" for each in operation.get("parameters", ()))
        answers = {status: each for status, each in operation["responses"].items() if status < "300"}
        for path, body in {"request": operation.get("requestBody", {}), **answers}.items():
            for content in body.get("content", {}).values():
                yield from fields(content.get("schema", {}), path)

    return {
        f"{method.upper()} {path}": sorted(set(parts(operation)))
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }


def variables():
    from crossfix_service.process.config import Config

    return sorted(Config.model_fields)


if __name__ == "__main__":
    surface = {part.__name__: part() for part in (library, commands, routes, variables)}
    lines = [
        f'"{name}": ' + json.dumps(part).replace('], "', '],\n  "').replace('null, "', 'null,\n  "')
        for name, part in surface.items()
    ]
    with (Path(__file__).parent / "fixtures" / f"surface-{sys.argv[1]}.json").open("x") as file:
        file.write("{" + ",\n ".join(lines) + "}\n")
