"""Stand-ins for the panel makers' SDKs, under slmsuite's real classes.

They follow the calls that slmsuite makes, not the makers' manuals. Each keeps the last frame.
"""

import codecs
import ctypes
from unittest.mock import MagicMock

import numpy as np

from drivers import SlmSettings
from drivers.slm.suite import import_slm_module
from tests.support.requirements import require

HEIGHT, WIDTH = 120, 160


class Sdk:
    """A stand-in for one maker's SDK.

    `calls` is the mock of the library, and `close_call` is the call that releases the panel.
    """

    def __init__(self, driver, **settings):
        require("opencv")
        self.module = import_slm_module(driver)
        self.calls = MagicMock()
        self.frame = None
        self.failing = False
        self._settings = {"driver": driver, "width_px": WIDTH, "height_px": HEIGHT, **settings}

    def settings(self, **changes):
        return SlmSettings(**self._settings | changes)

    def take(self, memory, dtype=np.uint8):
        """Copy a frame from a ctypes array or pointer; True on success."""
        data = ctypes.string_at(memory, HEIGHT * WIDTH * np.dtype(dtype).itemsize)
        self.frame = np.frombuffer(data, dtype).reshape(HEIGHT, WIDTH)
        return not self.failing


def holoeye(monkeypatch, folder):
    sdk = Sdk("holoeye", options={"wav_um": 0.633})
    panel = sdk.calls.SLM.Init.return_value
    sdk.close_call = panel.window.return_value.close
    for call in (sdk.calls.SDK.Init, panel.errorCode, panel.setWavelength, sdk.close_call):
        call.return_value = 0
    panel.pixelsize_um.return_value = 8.0
    panel.width_px.return_value, panel.height_px.return_value = WIDTH, HEIGHT
    panel.showPhaseData = lambda frame, phase_unit: int(not sdk.take(frame.ctypes.data))
    monkeypatch.setattr(sdk.module, "HEDS", sdk.calls)
    monkeypatch.setattr(sdk.module, "heds_types", MagicMock(HEDSERR_NoError=0), raising=False)
    return sdk


def santec(monkeypatch, folder):
    sdk = Sdk("santec", bit_depth=10, options={"wav_um": 0.633})

    def read_table(number, wavelength, phase):
        wavelength.value, phase.value = 633, 200
        return 0

    def describe(number, width, height, name):
        width.value, height.value, name.value = WIDTH, HEIGHT, b"LCOS-SLM,SOC,8001,2018021001"
        return 0

    for name in ("Open", "ReadSU", "ReadEDO", "WriteVI", "ReadSDO", "Close"):
        getattr(sdk.calls, f"SLM_Ctrl_{name}").return_value = 0
    sdk.calls.SLM_Disp_Open.return_value = sdk.calls.SLM_Disp_Close.return_value = 0
    sdk.calls.configure_mock(
        SLM_STATUS_DICT={0: ("SLM_OK", "All good"), 1: ("SLM_NG", "No good")},
        USHORT=ctypes.c_ushort,
        SLM_Ctrl_ReadWL=read_table,
        SLM_Disp_Info2=describe,
        SLM_Disp_Data=lambda *arguments: int(not sdk.take(arguments[-1], np.uint16)),
    )
    sdk.close_call = sdk.calls.SLM_Ctrl_Close
    # slmsuite decodes names with a codec that only Windows has.
    codecs.register(lambda name: codecs.lookup("latin-1") if name == "mbcs" else None)
    monkeypatch.setattr(sdk.module, "slm_funcs", sdk.calls)
    return sdk


def hamamatsu(monkeypatch, folder):
    sdk = Sdk("hamamatsu", pitch_um=12.5)
    for name in ("Open_Dev", "Check_HeadSerial", "Mode_Check", "Mode_Select", "Change_DispSlot"):
        getattr(sdk.calls, name).return_value = 1
    sdk.calls.Write_FMemArray.side_effect = lambda board, memory, *_: int(sdk.take(memory))
    sdk.close_call = sdk.calls.Close_Dev
    sdk.close_call.return_value = 1
    monkeypatch.setattr(sdk.module, "Lcoslib", sdk.calls)
    return sdk


def meadowlark(monkeypatch, folder):
    """Two PCIe boards."""
    lut = folder / "panel.lut"
    lut.write_text("".join(f"{grey}\t{8 * grey}\n" for grey in range(256)))
    # slmsuite spells the name in two ways, which are one file on Windows.
    (folder / "Blink_C_wrapper.dll").touch()
    (folder / "Blink_C_Wrapper.dll").touch()
    (folder / "Blink_C_wrapper.h").write_text("void Create_SDK(a, b); int Write_image(a, b, c);")
    sdk = Sdk("meadowlark", options={"lut_path": str(lut), "sdk_path": str(lut)})

    def create(boards, constructed):
        boards._obj.value, constructed._obj.value = 2, 1

    answers = {"Get_image_width": WIDTH, "Get_image_height": HEIGHT, "Get_image_depth": 8}
    answers |= {"Read_Serial_Number": 5432, "Load_LUT_file": 1, "ImageWriteComplete": 1}
    for name, value in answers.items():
        getattr(sdk.calls, name).return_value = value
    sdk.calls.Create_SDK = create
    sdk.calls.Write_image = lambda board, memory, timeout: int(sdk.take(memory))
    sdk.close_call = sdk.calls.Delete_SDK
    windows = MagicMock(wraps=ctypes, windll=MagicMock(), CDLL=lambda path, mode: sdk.calls)
    windows.c_ubyte = ctypes.c_ubyte
    monkeypatch.setattr(sdk.module, "ctypes", windows)
    monkeypatch.setattr(sdk.module, "system", lambda: "no unloading")
    monkeypatch.setattr(sdk.module.Meadowlark, "_sdk_path", {})
    return sdk


VENDORS = {sdk.__name__: sdk for sdk in (holoeye, santec, hamamatsu, meadowlark)}
