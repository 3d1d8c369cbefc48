"""What the models say of each setting, for error messages, the template and the reference."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from labtm.config.model import Config


@cache
def all_settings() -> dict[str, FieldInfo]:
    """Every setting by its dotted key, in the models' order."""
    return dict(_walk(Config, ""))


def tables() -> dict[str, type[BaseModel]]:
    """The model of each table."""
    kinds = {name: field.annotation for name, field in Config.model_fields.items()}
    return {
        name: k for name, k in kinds.items() if isinstance(k, type) and issubclass(k, BaseModel)
    }


def holds(field: FieldInfo, kind: type) -> bool:
    """Whether a setting's value, or the items of its list, can be of this type."""
    parts = () if get_origin(field.annotation) is dict else get_args(field.annotation)
    return field.annotation is kind or kind in parts


def holds_list(field: FieldInfo) -> bool:
    """Whether a setting's value is a list."""
    return any(get_origin(k) is tuple for k in (field.annotation, *get_args(field.annotation)))


def limits(metadata: list[Any]) -> dict[str, float]:
    """The bounds of a number or of a length, under pydantic's names."""
    names = ("ge", "gt", "le", "lt", "multiple_of", "min_length", "max_length")
    return {name: getattr(item, name) for item in metadata for name in names if hasattr(item, name)}


def allowed(field: FieldInfo) -> str:
    """The values that a setting takes, in words."""
    return _describe(field.annotation, field.metadata)


def _walk(model: type[BaseModel], prefix: str) -> Iterator[tuple[str, FieldInfo]]:
    for name, field in model.model_fields.items():
        if not prefix and name in tables():
            yield from _walk(tables()[name], f"{name}.")
        else:
            yield prefix + name, field


def _describe(kind: Any, metadata: list[Any]) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _describe(arguments[0], arguments[1].metadata)
    if origin in (Union, UnionType):
        return " or ".join(_describe(a, metadata) for a in arguments if a is not NoneType)
    if origin is Literal:
        return " or ".join(f'"{a}"' if isinstance(a, str) else str(a) for a in arguments)
    if origin is tuple:
        length = _length(metadata) if arguments[-1] is Ellipsis else f" of {len(arguments)}"
        return f"a list{length}, each {_describe(arguments[0], [])}"
    if kind in (int, float):
        return ("a whole number" if kind is int else "a number") + _range(limits(metadata))
    if kind is str and (length := _length(metadata)):
        return f"text{length} characters"
    return {bool: "true or false", str: "text", Path: "a path"}.get(kind, "a table")


def _length(metadata: list[Any]) -> str:
    bounds, words = limits(metadata), {"min_length": "at least", "max_length": "up to"}
    stated = [f"{words[name]} {bounds[name]:,}" for name in words if name in bounds]
    return f" of {' and '.join(stated)}" if stated else ""


def _range(bounds: dict[str, float]) -> str:
    words = {
        "ge": "from",
        "gt": "above",
        "le": "up to",
        "lt": "below",
        "multiple_of": "in steps of",
    }
    return "".join(
        f" {words[name]} {value:{',' if isinstance(value, int) else 'g'}}"
        for name, value in bounds.items()
        if name in words
    )
