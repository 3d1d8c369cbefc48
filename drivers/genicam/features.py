"""Reads and writes a camera's GenICam features, and reads every write back."""

import math
from collections.abc import Callable
from typing import Any

from genicam import genapi

from drivers.errors import DeviceError, reported_as
from drivers.protocols import SettingValue
from drivers.triggering import poll

_COMMAND_TIMEOUT_S = 20.0
_REMEDY = "Check that feature in the maker's viewer, or load the camera's default settings."


class Features:
    """The GenICam features of a camera or of its stream, by name.

    `module` returns harvesters' object that has them. No node is kept, since touching one after
    the camera has closed crashes. `asked` holds the last value that each feature was given.
    """

    def __init__(self, module: Callable[[], Any]) -> None:
        self._module = module
        self.asked: dict[str, SettingValue] = {}

    def has(self, name: str) -> bool:
        try:
            exists = self._module().node_map.has_node(name)
        except (AttributeError, genapi.AccessException, genapi.LogicalErrorException):
            # A producer need not describe its stream, and then there is nothing to search.
            return False
        return bool(exists and genapi.is_available(self._node(name)))

    def can_read(self, name: str) -> bool:
        return self.has(name) and bool(genapi.is_readable(self._node(name)))

    def is_command(self, name: str) -> bool:
        return isinstance(self._node(name), genapi.ICommand)

    def can_set(self, name: str) -> bool:
        return self.has(name) and bool(genapi.is_writable(self._node(name)))

    def choices(self, name: str) -> list[str]:
        """What an enumeration offers now; nothing if the camera lacks it."""
        return list(self._node(name).symbolics) if self.has(name) else []

    def get(self, name: str) -> Any:
        """The camera's own value, not a remembered one."""
        return self._node(name).get_value(False, True)

    def limits(self, name: str) -> tuple[Any, Any, Any]:
        """A number's minimum, maximum and step; the step is 0 if any value will do."""
        node = self._node(name)
        stepped = not isinstance(node, genapi.IFloat) or node.has_inc()
        return node.min, node.max, node.inc if stepped else 0

    def execute(self, name: str) -> None:
        self._node(name).execute()

    def run(self, name: str) -> None:
        """Execute a command and wait until it is done, or raise DeviceError."""
        with reported_as(f"The camera refuses the command {name}", _REMEDY):
            self.execute(name)
            if not poll(lambda: self._node(name).is_done() or None, _COMMAND_TIMEOUT_S):
                raise TimeoutError(f"it is not done after {_COMMAND_TIMEOUT_S:g} s")

    def set(self, name: str, value: SettingValue) -> None:
        """Set a feature, or raise DeviceError if the camera does not then report that value."""
        cause = f"The camera refuses {name} = {value}"
        self.asked[name] = value
        with reported_as(cause, _REMEDY):
            if self.get(name) == value:
                return
            self._node(name).value = value
            found = self.get(name)
        # Cameras round a real number, such as a gain, to what their hardware can do.
        rounded = isinstance(found, float) and math.isclose(found, float(value), abs_tol=0.1)
        if found != value and not rounded:
            raise DeviceError(f"{cause} and stays at {found}.", _REMEDY)

    def set_nearest(self, name: str, value: float) -> None:
        """Set the allowed number nearest to `value`. The camera may round it further."""
        low, high, step = self.limits(name)
        value = min(max(value, low), high)
        if step:
            value = low + step * min(round((value - low) / step), (high - low) // step)
        self._node(name).value = self.asked[name] = type(low)(value)

    def _node(self, name: str) -> Any:
        return self._module().node_map.get_node(name)
