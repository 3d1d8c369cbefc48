"""The makers' panels. slmsuite's real constructors run, so a wrong argument fails here."""

import gc
import inspect
from pathlib import Path

import numpy as np
import pytest

from drivers import DeviceError, SlmSettings
from drivers.options import driver_options
from drivers.registry import open_slm
from tests.support.vendor_sdks import VENDORS


@pytest.fixture(params=VENDORS)
def sdk(request, monkeypatch, tmp_path):
    return VENDORS[request.param](monkeypatch, tmp_path)


def only(*names):
    return pytest.mark.parametrize("sdk", names, indirect=True)


def test_a_failed_write_is_an_error(sdk, keep):
    slm = keep(open_slm(sdk.settings()))
    sdk.failing = True
    with pytest.raises(DeviceError, match="stopped taking frames"):
        slm.show(np.zeros_like(sdk.frame))


def test_the_sdk_is_released_exactly_once(sdk):
    open_slm(sdk.settings()).close()
    gc.collect()
    assert sdk.close_call.call_count == 1


def test_a_panel_of_another_depth_or_size_is_refused_and_released(sdk):
    driver = sdk.settings().driver
    with pytest.raises(DeviceError, match="has 160×120 pixels"):
        open_slm(sdk.settings(**{"bit_depth": 10} if driver == "hamamatsu" else {"width_px": 200}))
    assert sdk.close_call.call_count == 1


def test_an_option_that_slmsuite_lacks_is_named(sdk):
    with pytest.raises(DeviceError, match="colour"):
        open_slm(sdk.settings(options=sdk.settings().options | {"colour": "red"}))


def test_a_missing_sdk_is_named_with_what_to_install(sdk, monkeypatch):
    monkeypatch.undo()
    with pytest.raises(DeviceError, match=r"SDK was not found\. Install"):
        open_slm(sdk.settings())


@only("holoeye", "santec")
@pytest.mark.parametrize("options", [{}, {"wav_um": 633}])
def test_the_sdk_is_not_touched_without_a_plausible_wavelength(sdk, options):
    with pytest.raises(DeviceError, match="wav_um"):
        open_slm(sdk.settings(options=options))
    assert not sdk.calls.mock_calls


@only("holoeye")
def test_the_wavelength_and_the_choice_of_panel_reach_the_sdk(sdk, keep):
    keep(open_slm(sdk.settings(options={"wav_um": 0.532, "preselect": "serial:7"})))
    sdk.calls.SLM.Init.assert_called_once_with(preselect="serial:7")
    sdk.calls.SLM.Init.return_value.setWavelength.assert_called_once_with(532)


@only("meadowlark")
def test_meadowlark_never_runs_on_a_guessed_constant_or_unloaded_table(sdk):
    with pytest.raises(DeviceError, match="needs the option `lut_path`"):
        open_slm(sdk.settings(options={}))
    sdk.calls.Load_LUT_file.return_value = 0
    with pytest.raises(DeviceError, match="Failed to load LUT"):
        open_slm(sdk.settings())
    Path(sdk.settings().options["lut_path"]).write_text("".join(f"{n} 5\n" for n in range(256)))
    with pytest.raises(DeviceError, match="constant"):
        open_slm(sdk.settings())


@only("meadowlark")
def test_meadowlark_s_sdk_stays_loaded_until_the_last_board_closes(sdk):
    first = open_slm(sdk.settings())
    second = open_slm(sdk.settings(options=sdk.settings().options | {"slm_number": 2}))
    first.close()
    second.show(np.ones_like(sdk.frame))
    assert sdk.close_call.call_count == 0
    second.close()
    assert sdk.close_call.call_count == 1


def test_a_display_number_is_not_silently_ignored():
    with pytest.raises(DeviceError, match="not by `display`"):
        open_slm(SlmSettings(driver="hamamatsu", display=1))


def test_the_described_options_are_slmsuite_s_own_with_its_defaults(sdk):
    driver = sdk.settings().driver
    arguments = inspect.signature(getattr(sdk.module, driver.capitalize())).parameters
    for option in driver_options("slm", driver):
        assert option.name in arguments
        assert option.default in (None, arguments[option.name].default)


def test_exactly_the_options_described_as_required_are_demanded(sdk):
    given = sdk.settings().options
    for option in driver_options("slm", sdk.settings().driver):
        without = {name: value for name, value in given.items() if name != option.name}
        if option.required:
            with pytest.raises(DeviceError, match=f"needs the option `{option.name}`"):
                open_slm(sdk.settings(options=without))
        elif option.name != "sdk_path":  # the stand-in is not under Program Files
            open_slm(sdk.settings(options=without)).close()
