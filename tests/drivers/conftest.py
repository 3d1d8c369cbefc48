from contextlib import ExitStack, closing

import pytest

from drivers.registry import open_camera
from tests.support.scpi_meter import pm100  # noqa: F401


@pytest.fixture
def keep():
    """`keep(device)` returns the device and closes it after the test."""
    with ExitStack() as stack:
        yield lambda device: stack.enter_context(closing(device))


@pytest.fixture
def connect(virtual_camera, keep):
    """`connect(**settings)` opens the virtual camera through the GenICam driver."""
    return lambda **changes: keep(open_camera(virtual_camera.settings(**changes)))
