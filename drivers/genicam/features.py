"""Reads and writes a camera's GenICam features, and reads every write back."""

import math
from typing import Any

from genicam import genapi

from drivers.errors import DeviceError, reported_as

Value = str | int | float | bool


class Features:
    """Features by name. It keeps no node, since touching one after the camera closed crashes."""

    def __init__(self, acquirer: Any) -> None:
        self._acquirer = acquirer

    def has(self, name: str) -> bool:
        nodes = self._acquirer.remote_device.node_map
        return bool(nodes.has_node(name) and genapi.is_available(nodes.get_node(name)))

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

    def set(self, name: str, value: Value) -> None:
        """Set a feature, or raise DeviceError if the camera does not then report that value."""
        cause = f"The camera refuses {name} = {value}"
        remedy = "Check that feature in the maker's viewer, or load the camera's default settings."
        with reported_as(cause, remedy):
            if self.get(name) == value:
                return
            self._node(name).value = value
            found = self.get(name)
        # Cameras round a real number, such as a gain, to what their hardware can do.
        rounded = isinstance(found, float) and math.isclose(found, float(value), abs_tol=0.1)
        if found != value and not rounded:
            raise DeviceError(f"{cause} and stays at {found}.", remedy)

    def set_nearest(self, name: str, value: float) -> None:
        """Set the allowed number nearest to `value`. The camera may round it further."""
        low, high, step = self.limits(name)
        value = min(max(value, low), high)
        if step:
            value = low + step * min(round((value - low) / step), (high - low) // step)
        self._node(name).value = type(low)(value)

    def _node(self, name: str) -> Any:
        return self._acquirer.remote_device.node_map.get_node(name)
