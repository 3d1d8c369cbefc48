"""An OpenCV that cannot load must not keep workers and other child processes from starting."""

import sys
from contextlib import suppress
from pathlib import Path

import pytest

from drivers import DeviceError
from drivers.slmsuite_import import import_hardware_module
from labtm import InputError
from labtm.files.pixels import _decode_with_opencv
from labtm.optics.splitstep import _fastest_convolution

USES = {
    "a study": _fastest_convolution,
    "a frame": lambda: _decode_with_opencv(Path("frame.png")),
    "a driver": lambda: import_hardware_module("slms"),
}


@pytest.mark.parametrize("use", USES)
def test_a_failed_import_leaves_the_search_path_as_it_was(use, tmp_path, monkeypatch):
    # The real one does this where libGL is missing.
    failing = "import sys; sys.path.insert(0, 'cv2'); raise ImportError('libGL.so.1')"
    for name, text in {"cv2": failing, "slmsuite": "import cv2"}.items():
        (tmp_path / f"{name}.py").write_text(text, encoding="utf-8")
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    before = list(sys.path)
    with suppress(DeviceError, InputError):
        USES[use]()
    assert "cv2" not in sys.modules
    assert sys.path == before
