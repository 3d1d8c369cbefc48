"""Thorlabs' power meters of the PM100 family, through PyMeasure."""

import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from drivers.errors import DeviceError, DeviceTimeoutError, detail_of, reported_as
from drivers.options import check_option_names, driver_options
from drivers.protocols import DeviceInfo, ReadBack
from drivers.settings import PowerMeterSettings

_THORLABS_ON_USB = 0x1313
_OVER_RANGE_W = 1e37  # SCPI writes infinity as 9.9e37, and "not a number" as 9.91e37
_USB_REMEDY = (
    "Check its USB cable, and close Thorlabs' own program. On Windows, install NI-VISA and choose "
    "that driver in Thorlabs' Power Meter Driver Switcher. On Linux, install libusb and give "
    "yourself access to the device."
)


class Pm100Meter:
    """A `PowerMeter` that chooses its own range. Its zero is left as it is."""

    def __init__(self, settings: PowerMeterSettings) -> None:
        check_option_names(settings.driver, settings.options)
        defaults = {
            option.name: option.default for option in driver_options("power_meter", "pm100")
        }
        options = defaults | settings.options
        if type(averages := options["averages"]) is not int or averages < 1:
            raise DeviceError(
                f"The meter cannot average {averages!r} samples.",
                "Give `averages` as a whole number of 1 or more.",
            )
        self._averages, self._timeout_s = averages, settings.timeout_s
        self._wavelength_nm: float | None = None
        self._in_step, self._range_w = True, 0.0
        adapter_class, meter_class = _import_pymeasure()
        resource = str(options["resource"] or _only_meter_on_usb())
        remedy = f"Check that its sensor is plugged in. {_USB_REMEDY}"
        with ExitStack() as cleanup, reported_as(f"The meter {resource} did not open", remedy):
            adapter = adapter_class(
                resource,
                timeout=1e3 * self._timeout_s,
                read_termination="\n",
                write_termination="\n",
            )
            cleanup.callback(_disconnect, adapter)
            adapter.write("*IDN?")
            self._identity: str = adapter.read().strip()
            maker, model, serial = f"{self._identity},,".split(",")[:3]
            if maker.lower() != "thorlabs" or not model.startswith("PM"):
                raise DeviceError(
                    f"{resource} is no power meter of Thorlabs', but {self._identity!r}.",
                    "Give the meter's VISA name as the option `resource`.",
                )
            self.info = DeviceInfo("pm100", f"Thorlabs {model}", serial)
            # PyMeasure warns that it does not know whether this meter speaks SCPI.
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                self._meter = meter_class(adapter)
            self._prepare()
            self._cleanup: ExitStack | None = cleanup.pop_all()

    def set_wavelength(self, wavelength_nm: float) -> None:
        """See `drivers.protocols.NeedsWavelength`."""
        meter = self._meter
        with self._exchange():
            if meter.wavelength_settable:
                # PyMeasure would silently take the nearest wavelength that the sensor knows.
                low, high = meter.wavelength_min, meter.wavelength_max
                if not low <= wavelength_nm <= high:
                    raise DeviceError(
                        f"The meter's sensor {meter.sensor_name} measures from {low:g} to "
                        f"{high:g} nm, and not at {wavelength_nm:g} nm.",
                        "Correct channel.wavelength_nm, or use another sensor.",
                    )
                meter.wavelength = wavelength_nm
        self._wavelength_nm = wavelength_nm

    def power_w(self) -> float:
        """A reading is taken again if it is over range, or if the range changed meanwhile."""
        deadline = time.perf_counter() + self._timeout_s
        with self._exchange():
            while True:
                power_w = float(self._meter.power)
                earlier_w, self._range_w = self._range_w, self._read_range_w()
                is_number = abs(power_w) < _OVER_RANGE_W
                if is_number and earlier_w == self._range_w:
                    return power_w
                if time.perf_counter() > deadline:
                    break
        if is_number:
            raise DeviceTimeoutError(
                f"The meter kept changing its range for {self._timeout_s:g} s.",
                "The light may flicker: raise the option `averages`, or `timeout_s`.",
            )
        raise DeviceError(
            f"The meter's sensor {self._meter.sensor_name} stayed over its range for "
            f"{self._timeout_s:g} s.",
            "Dim the laser, or put a filter before the sensor.",
        )

    def settings_in_force(self) -> dict[str, ReadBack]:
        """See `drivers.protocols.ReportsSettings`."""
        meter = self._meter
        with self._exchange():
            return {
                "sensor": ReadBack(str(meter.sensor_name)),
                "wavelength_nm": ReadBack(float(meter.wavelength), self._wavelength_nm),
                "averages": ReadBack(int(meter.values("SENS:AVER:COUN?")[0]), self._averages),
            }

    def close(self) -> None:
        cleanup, self._cleanup = self._cleanup, None
        if cleanup is not None:
            cleanup.close()

    def _prepare(self) -> None:
        """Bring the meter from whatever state it was left in to absolute readings in watts."""
        meter = self._meter
        if not meter.is_power_sensor:
            raise DeviceError(
                f"The meter's sensor {meter.sensor_name} does not measure power.",
                "Plug in a photodiode or a thermal sensor.",
            )
        meter.write(f"SENS:AVER:COUN {self._averages}")
        meter.write("SENS:POW:DC:REF:STAT 0")
        for name, value in (("UNIT", "W"), ("RANG:AUTO", "1")):
            meter.write(f"SENS:POW:DC:{name} {value}")
            if (found := meter.ask(f"SENS:POW:DC:{name}?").strip()) != value:
                raise DeviceError(
                    f"The meter refuses SENS:POW:DC:{name} {value} and stays at {found}.",
                    "Switch it off and on again.",
                )
        self._range_w = self._read_range_w()

    def _read_range_w(self) -> float:
        return float(self._meter.ask("SENS:POW:DC:RANG:UPP?"))

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        from pyvisa import VisaIOError, constants

        if self._cleanup is None:
            raise DeviceError("The power meter is closed.", "Open it again.")
        remedy = "Check its cable and its sensor's, or raise its `timeout_s`."
        with reported_as(f"The {self.info.model} stopped answering", remedy):
            try:
                # After any mishap, a late answer could pass for that to the next question.
                in_step, self._in_step = self._in_step, False
                if not in_step:
                    self._meter.write("*IDN?")
                    while self._meter.read().strip() != self._identity:
                        pass
                yield
                self._in_step = True
            except VisaIOError as error:
                if error.error_code != constants.StatusCode.error_timeout:
                    raise
                cause = f"The {self.info.model} did not answer within {self._timeout_s:g} s."
                raise DeviceTimeoutError(cause, remedy) from error


def _import_pymeasure() -> tuple[Any, Any]:
    try:
        from pymeasure.adapters.visa import VISAAdapter
        from pymeasure.instruments.thorlabs import ThorlabsPM100USB
    except ImportError as error:
        raise DeviceError(
            f"The pm100 driver needs the package PyMeasure ({detail_of(error)}).",
            'Run `pip install ".[pm100]"` in labtm\'s folder.',
        ) from error
    return VISAAdapter, ThorlabsPM100USB


def _only_meter_on_usb() -> str:
    with reported_as("The instruments on USB cannot be listed", _USB_REMEDY):
        found = [name for name in _on_usb() if int(name.split("::")[1], 0) == _THORLABS_ON_USB]
    if not found:
        raise DeviceError("No meter of Thorlabs' was found on USB.", _USB_REMEDY)
    if len(found) > 1:
        raise DeviceError(
            "There are several of Thorlabs' instruments on USB.",
            f"Set the meter's option `resource` to one of these: {', '.join(found)}.",
        )
    return found[0]


def _on_usb() -> list[str]:
    from pyvisa import ResourceManager

    manager = ResourceManager()
    if type(manager.visalib).__module__.startswith("pyvisa_py"):
        # Whatever it is asked to list, PyVISA-py searches the network too, and filters afterwards.
        from pyvisa_py.usb import USBInstrSession

        return list(USBInstrSession.list_resources())
    return list(manager.list_resources("USB?*::INSTR"))


def _disconnect(adapter: Any) -> None:
    with suppress(Exception):  # an unplugged meter may fail to close
        adapter.close()
