"""`labtm device`."""

from dataclasses import asdict
from functools import partial
from math import inf, isfinite
from time import monotonic
from typing import TYPE_CHECKING, Any, cast

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.errors import InputError
from labtm.tasks.user import say

if TYPE_CHECKING:
    from calibration.sensor_view import SensorView, ViewRequest
    from labtm.controller import Controller
    from labtm.devices.rig import Plate

_PANELS, _PLATES = ("slm1", "slm2"), ("half_wave_plate", "quarter_wave_plate")
_DEVICES = (*_PANELS, "camera", "shutter", *_PLATES, "power_meter")
_SHORTEST_LINE_S = 0.5


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    name: str = o.argument("DEVICE", f"The device to open: {', '.join(_DEVICES)}."),
    pattern: str | None = o.option(
        "NAME[=NUMBER]",
        "Show this test pattern on an SLM, such as cross, vortex=2 or grating-x=32.",
    ),
    lit: bool = o.switch("--open", "Hold the shutter open."),
    angle: float | None = o.option("NUMBER", "Turn a wave plate to this angle, in degrees."),
    seconds: float | None = o.option(
        "NUMBER", "Stop after this many seconds. By default, stop at Ctrl+C.", min=0
    ),
    as_json: o.Json = False,
) -> None:
    """Try out one device without the others.

    An SLM shows a test pattern, the camera reports where the spot is, the shutter opens, a wave
    plate turns, or the power meter is read.
    """
    from labtm.controller import Controller

    _check_options(name, pattern is not None, lit, angle)
    controller = Controller(config := given.config())
    exposure_ms = config.camera.exposure_ms
    request = _request(controller, name, pattern, exposure_ms and exposure_ms * 1e-3)
    try:
        _open(controller, name, request)
        info = controller.status().devices[name]
        say(f"{name} is open: {f'{info.model} {info.serial}'.strip()} (driver {info.driver}).")
        if lit:
            controller.set_light(True)
        if angle is not None:
            controller.turn(cast("Plate", name), angle)
        holds = lit or name in (*_PANELS, "camera", "power_meter")
        newest = _hold(controller, inf if seconds is None else seconds) if holds else None
        status = controller.status()
    finally:
        controller.disconnect()
    result: dict[str, Any]
    if name == "camera":
        view = cast("SensorView", newest)
        keys = "spot_px", "offset_px", "roi", "peak", "exposure_s", "counts_per_ms", "advice"
        result, text = {key: getattr(view, key) for key in keys}, _sensor_line(view)
    elif name == "power_meter":
        result, text = {"power_w": newest}, _power_line(cast(float, newest))
    elif name in _PLATES:
        angle_deg = status.plates_deg[name]
        result, text = {"angle_deg": angle_deg}, f"The mount is at {angle_deg:.2f}°."
    elif name == "shutter":
        result, text = {"was_open": status.lit}, "The shutter is closed."
    else:
        result, text = {"pattern": request.pattern(name).kind}, "The panel is flat again."
    emit({"device": asdict(info), "simulated": info.driver == "simulated", **result}, as_json, text)


def _check_options(name: str, has_pattern: bool, lit: bool, angle: float | None) -> None:
    if name not in _DEVICES:
        raise InputError(f"There is no device {name!r}.", f"Choose {', '.join(_DEVICES)}.")
    for option, is_given, devices in (
        ("--pattern", has_pattern, _PANELS),
        ("--open", lit, ("shutter",)),
        ("--angle", angle is not None, _PLATES),
    ):
        if is_given and name not in devices:
            raise InputError(
                f"{option} does not apply to {name}.", f"Use it with {' or '.join(devices)}."
            )
    if angle is not None and not isfinite(angle):
        raise InputError(f"A plate cannot be turned to {angle}°.", "Give a number of degrees.")


def _request(
    controller: "Controller", name: str, text: str | None, exposure_s: float | None
) -> "ViewRequest":
    from calibration.patterns import Pattern
    from calibration.sensor_view import ViewRequest

    if text is None:
        return ViewRequest(controller.config, {}, exposure_s)
    kind, equals, number = text.partition("=")
    try:
        pattern = Pattern(kind, float(number) if equals else None)
    except ValueError:
        raise InputError(f"{number!r} is not a number.", "Write it like lens=0.5.") from None
    pattern.checked_number(name, controller.config)
    return ViewRequest(controller.config, {name: pattern})


def _open(controller: "Controller", name: str, request: "ViewRequest") -> None:
    from calibration.sensor_view import PatternMonitor, SensorMonitor
    from labtm.controller.single_device import PowerMonitor

    if name == "camera":
        controller.open_alone(name, partial(SensorMonitor, request=lambda: request))
    elif name in _PANELS:
        controller.open_alone(name, partial(PatternMonitor, panel=name, request=lambda: request))
    else:
        controller.open_alone(name, PowerMonitor if name == "power_meter" else None)


def _hold(controller: "Controller", seconds: float) -> object:
    """Read the monitor at least once, and until the time is up. Returns its last reading."""
    from calibration.sensor_view import SensorView
    from labtm.tasks.interrupts import stop_requests

    say("Press Ctrl+C to end.")
    ends_s = monotonic() + seconds
    with stop_requests() as stop:
        while True:
            reading = controller.advance()
            if stop.is_set() or monotonic() >= ends_s:
                return reading
            if isinstance(reading, SensorView | float):
                say(_power_line(reading) if isinstance(reading, float) else _sensor_line(reading))
                stop.wait(_SHORTEST_LINE_S)


def _power_line(power_w: float) -> str:
    return f"The meter reads {power_w * 1e6:.5g} µW."


def _sensor_line(view: "SensorView") -> str:
    words = [f"The peak is {view.peak:.0%} of full scale at {view.exposure_s * 1e3:.3g} ms."]
    if view.spot_px is not None and view.offset_px is not None:
        place = "Spot at ({:.0f}, {:.0f}), which is ({:+.0f}, {:+.0f}) px off the ROI's middle."
        words.append(place.format(*view.spot_px, *view.offset_px))
    return " ".join([*words, view.advice]).strip()
