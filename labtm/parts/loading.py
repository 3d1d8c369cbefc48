"""Imports and makes the parts that the settings name, and explains what goes wrong in them."""

import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from copy import deepcopy
from importlib import invalidate_caches
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers import DeviceError
from labtm.config import Config
from labtm.config.parts import BUILT_IN_PARTS, find_part
from labtm.errors import InputError, PartError


class HandedPart:
    """A class or an object that a script has handed in. `name` is what the settings call it."""

    def __init__(self, part: Any) -> None:
        self.part = part
        kind = part if inspect.isclass(part) or inspect.isfunction(part) else type(part)
        self.name = f"{kind.__module__}:{kind.__name__}"
        self._first_state: dict[str, Any] | None = None

    def remember(self, objects: "PartObjects") -> None:
        """Note the object's attributes, once, before its first use."""
        if self._first_state is None:
            try:
                self._first_state = _copy(vars(self.part), objects)
            except Exception as error:
                raise PartError(
                    f"{self.name} cannot be put back for each realization: {_gist(error)}",
                    "Give its class a method reset(), or hand in the class and not an object.",
                ) from error

    def restore(self, objects: "PartObjects") -> None:
        """Give the object the attributes that were noted."""
        vars(self.part).clear()
        vars(self.part).update(_copy(self._first_state, objects))


PartObjects = Mapping[str, HandedPart]
"""The parts that a script has handed in, by their names."""

NO_OBJECTS: PartObjects = {}
_REMEDY = "Correct the class, and start again. Whatever was recorded until now is intact."


def is_built_in(key: str, name: str) -> bool:
    """Whether a part comes with labtm. Only such a part may be imported to read a stored file."""
    return name in BUILT_IN_PARTS[key]


def part_class(key: str, name: str) -> Any:
    """Import the class that a value of the setting `key` names.

    A module is looked for in the current folder last, so that no file there can hide a package.
    """
    entry = find_part(key, name)
    if is_built_in(key, name):
        return entry.load()
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    invalidate_caches()  # the file may be newer than this process
    try:
        found = entry.load()
    except Exception as error:
        place = _place_of(error, entry.module)
        if not place and isinstance(error, ImportError | AttributeError):
            raise InputError(
                f"{key} names {name}, which cannot be found: {error}.",
                f"Check the spelling. The module {entry.module} must be installed, or lie in the "
                "folder in which labtm is started.",
            ) from None
        raise PartError(f"{name} cannot be imported{place}: {_gist(error)}", _REMEDY) from error
    if not (inspect.isclass(found) or inspect.isfunction(found)):
        raise InputError(f"{key} names {name}, which is not a class.", "Name the class itself.")
    return found


def construct(kind: Any, name: str, options: Mapping[str, Any], **offered: Any) -> Any:
    """Call a class with its `options`, and with those of the `offered` keywords that it names."""
    signature = inspect.signature(kind)
    parameters = signature.parameters
    # A class that only passes **keywords on, as to `RlsEstimator`, gets the sizes.
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    wanted = {*parameters, *("modes", "outputs") * open_ended}
    arguments = {key: value for key, value in offered.items() if key in wanted} | dict(options)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(
            f"{name} cannot be made with the options {dict(options)}: {error}.",
            f"Give the arguments of its class as options. labtm supplies {', '.join(offered)}.",
        ) from None
    return guarded(name, kind, kind, **arguments)


def guarded(name: str, kind: Any, call: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
    """Call code of the class `kind`. If that is the user's, a failure becomes a `PartError`."""
    try:
        return call(*given, **named)
    except Exception as error:
        refuses_settings = call is kind and isinstance(error, InputError)
        built_in = kind.__module__.startswith("labtm.parts.") and ":" not in name
        if built_in or refuses_settings or isinstance(error, DeviceError):
            raise
        place = _place_of(error, kind.__module__) or _defined_at(kind)
        raise PartError(f"{name} failed{place}: {_gist(error)}", _REMEDY) from error


class OwnPart:
    """A part that the user wrote. Every call into it is guarded, and its answers are checked.

    `offered` are the keywords that its class may ask for, besides `config` and `outputs`.
    """

    def __init__(
        self,
        key: str,
        name: str,
        config: Config,
        objects: PartObjects,
        options: Mapping[str, Any],
        **offered: Any,
    ) -> None:
        self.name, self._options, self._objects = name, options, objects
        self.given: Any = objects[name].part if name in objects else part_class(key, name)
        self._offered = offered | {"outputs": config.channel.output_pixels**2, "config": config}
        self.is_class = inspect.isclass(self.given) or inspect.isfunction(self.given)
        self.object: Any = self.given
        if self.is_class:
            self.object = construct(self.given, name, options, **self._offered)

    def reset(self) -> None:
        """Call its `reset`. Without one, make it anew, or put back the state that it came with."""
        if self.has("reset"):
            self.call("reset")
        elif self.is_class:
            self.object = construct(self.given, self.name, self._options, **self._offered)
        else:
            self._objects[self.name].remember(self._objects)
            self._objects[self.name].restore(self._objects)

    def has(self, member: str) -> bool:
        """Whether it has this member. A property is not evaluated."""
        return inspect.getattr_static(self.object, member, None) is not None

    def require(self, *members: str) -> None:
        if lacking := [member for member in members if member not in dir(self.object)]:
            raise self.error(f"has no {' and no '.join(lacking)}")

    def get(self, member: str) -> Any:
        return guarded(self.name, type(self.object), getattr, self.object, member)

    def call(self, method: str, *arguments: Any) -> Any:
        return guarded(self.name, type(self.object), self.get(method), *arguments)

    def array(self, member: str, values: Any, *shapes: tuple[int, ...]) -> NDArray[Any]:
        """A copy of what a member gave, if that is finite numbers in one of these shapes."""
        try:
            array = np.array(values, np.complex128)
        except (TypeError, ValueError):
            raise self.error(f"gave {values!r:.60} for {member}, not numbers", member) from None
        if array.shape not in shapes:
            what = "None" if values is None else f"the shape {array.shape}"
            expected = f"the shape {shapes[0]} that the settings give"
            raise self.error(f"gave {what} for {member}, not {expected}", member)
        if not np.isfinite(array).all():
            raise self.error(f"gave NaN or infinity for {member}", member)
        return array

    def probe(self, shaped: NDArray[Any] | None, modes: int) -> NDArray[Any]:
        """The answer of its `next_probe`."""
        answer = self.call("next_probe", None if shaped is None else shaped.copy())
        if not (coefficients := self.array("next_probe", answer, (modes,))).any():
            raise self.error("gave a probe without light", "next_probe")
        return coefficients

    def error(self, complaint: str, member: str = "") -> PartError:
        """The error for a wrong answer. It names the line at which the member or class begins."""
        kind = type(self.object)
        code = inspect.getattr_static(kind, member, None)
        place = _defined_at(getattr(code, "fget", code)) or _defined_at(kind)
        return PartError(f"{self.name}{place}{',' * bool(place)} {complaint}.", _REMEDY)


def _copy(state: Any, objects: PartObjects) -> Any:
    """A deep copy in which the parts that were handed in, such as an estimator, stay themselves."""
    return deepcopy(state, {id(handed.part): handed.part for handed in objects.values()})


def _place_of(error: Exception, module: str) -> str:
    """The innermost line of a module's package that an exception passed, or an empty string."""
    if isinstance(error, SyntaxError):
        return f" in {error.filename}, line {error.lineno}"
    package, place = module.partition(".")[0], ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] == package:
            place = f" in {frame.f_code.co_filename}, line {line}"
    return place


def _defined_at(code: Any) -> str:
    try:
        return f" in {inspect.getsourcefile(code)}, line {inspect.getsourcelines(code)[1]}"
    except (OSError, TypeError):
        return ""


def _gist(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}".rstrip(".: ") + "."
