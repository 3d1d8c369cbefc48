"""Stand-ins for the panel makers' SDKs, under slmsuite's real classes.

They follow the calls that slmsuite makes, and the makers' headers where those differ. Each keeps
the last frame.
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
        height, width = self._settings["height_px"], self._settings["width_px"]
        data = ctypes.string_at(memory, height * width * np.dtype(dtype).itemsize)
        self.frame = np.frombuffer(data, dtype).reshape(height, width)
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

    sdk.table = 633, 200  # The wavelength in nm, and the highest level's phase in π/100.

    def read_table(number, wavelength, phase):
        wavelength.value, phase.value = sdk.table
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
    sdk = Sdk("hamamatsu", width_px=1272, height_px=1024, pitch_um=12.5)
    for name in ("Open_Dev", "Check_HeadSerial", "Mode_Check", "Mode_Select", "Change_DispSlot"):
        getattr(sdk.calls, name).return_value = 1
    sdk.calls.Write_FMemArray.side_effect = lambda board, memory, *_: int(sdk.take(memory))
    sdk.close_call = sdk.calls.Close_Dev
    sdk.close_call.return_value = 1
    monkeypatch.setattr(sdk.module, "Lcoslib", sdk.calls)
    return sdk


def install_blink(folder, header="void Create_SDK(a, b); int Write_image(a, b, c);"):
    """The files by which slmsuite finds Meadowlark's SDK, and tells its kind."""
    folder.mkdir(exist_ok=True)
    # slmsuite spells the name in two ways, which are one file on Windows.
    (folder / "Blink_C_wrapper.dll").touch()
    (folder / "Blink_C_Wrapper.dll").touch()
    (folder / "Blink_C_wrapper.h").write_text(header)


def meadowlark(monkeypatch, folder):
    """Two PCIe boards. `loaded` is the path of the library."""
    lut = folder / "panel.lut"
    lut.write_text("".join(f"{grey}\t{8 * grey}\n" for grey in range(256)))
    install_blink(folder / "Blink")
    options = {"lut_path": str(lut), "sdk_path": str(folder / "Blink")}
    sdk = Sdk("meadowlark", pitch_um=9.2, options=options)

    def load(path, mode):
        sdk.loaded = path
        return sdk.calls

    def create(boards, constructed):
        boards._obj.value, constructed._obj.value = 2, 1

    answers = {"Get_image_width": WIDTH, "Get_image_height": HEIGHT, "Get_image_depth": 8}
    answers |= {"Read_Serial_Number": 5432, "Load_LUT_file": 1, "ImageWriteComplete": 1}
    answers |= {"Get_pitch": 9.2}
    for name, value in answers.items():
        getattr(sdk.calls, name).return_value = value
    sdk.calls.Create_SDK = create
    sdk.calls.Write_image = lambda board, memory, timeout: int(sdk.take(memory))
    sdk.close_call = sdk.calls.Delete_SDK
    windows = MagicMock(wraps=ctypes, windll=MagicMock(), CDLL=load)
    windows.c_ubyte = ctypes.c_ubyte
    monkeypatch.setattr(sdk.module, "ctypes", windows)
    monkeypatch.setattr(sdk.module, "system", lambda: "no unloading")
    monkeypatch.setattr(sdk.module.Meadowlark, "_sdk_path", {})
    return sdk


def meadowlark_hdmi(monkeypatch, folder):
    """One panel on HDMI. `colour_frames` counts those read with three or four bytes a pixel."""
    sdk = meadowlark(monkeypatch, folder)
    install_blink(folder / "Blink", "void Create_SDK(); int Write_image(image, is_8_bit);")
    sdk.colour_frames = 0

    def write(memory, is_8_bit):
        sdk.colour_frames += not is_8_bit.value
        return int(sdk.take(memory))

    for name, value in {"Get_Width": WIDTH, "Get_Height": HEIGHT, "Get_Depth": 8}.items():
        getattr(sdk.calls, name).return_value = value
    # It takes a char*, in which the wide characters of a str end after the first.
    sdk.calls.Load_lut.side_effect = lambda path: int(isinstance(path, bytes))
    sdk.calls.configure_mock(Create_SDK=lambda: None, Write_image=write)
    del sdk.calls.Get_pitch
    return sdk


VENDORS = {sdk.__name__: sdk for sdk in (holoeye, santec, hamamatsu, meadowlark, meadowlark_hdmi)}
