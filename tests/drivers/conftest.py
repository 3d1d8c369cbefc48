from contextlib import ExitStack, closing

import pytest


@pytest.fixture
def keep():
    """`keep(device)` returns the device and closes it after the test."""
    with ExitStack() as stack:
        yield lambda device: stack.enter_context(closing(device))
