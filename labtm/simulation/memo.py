"""Remembers a method's last results without keeping its object alive."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar
from weakref import WeakMethod

_Result = TypeVar("_Result")


def remembered(method: Callable[..., _Result], size: int) -> Callable[..., _Result]:
    """A plain cache on the object would be a cycle, and each closed twin would linger in memory."""
    weak: Any = WeakMethod(method)
    return lru_cache(maxsize=size)(lambda *arguments: weak()(*arguments))
