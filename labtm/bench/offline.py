"""One hologram, or one decoded frame, exactly as the bench would make it but without devices."""

import numpy as np

from drivers import Roi
from drivers.protocols import GreyFrame
from labtm.arrays import Complex, Counts
from labtm.bench.drift import is_noise
from labtm.bench.frame_processor import ADVICE
from labtm.config import Config
from labtm.config.estimation import MAX_MODES
from labtm.errors import InputError
from labtm.optics.modes import mode_index, mode_orders, unit_vector
from labtm.parameters.bench import BenchParameters
from labtm.parameters.calibration import load_calibration, parameters_for
from labtm.parameters.layout import check_layout, contains
from labtm.parameters.validity import check_files_in_use
from labtm.parts.encoders import make_encoder
from labtm.parts.sensors import make_sensor
from labtm.reading import Flag


def mode_hologram(config: Config, m: int, n: int) -> GreyFrame:
    """SLM 1's frame for the Hermite-Gaussian mode of order m along x and n along y."""
    index = mode_index(m, n)
    if index >= MAX_MODES:
        highest = sum(mode_orders(MAX_MODES)[-1])
        raise InputError(
            f"Mode {m},{n} is over the limit on the mode order.",
            f"Keep m + n at {highest} or below.",
        )
    parameters, _ = _parameters(config, (0, 0))
    check_files_in_use(config, parameters)
    encoder = make_encoder(config, parameters)
    encoder.draw(unit_vector(index, index + 1))
    return encoder.canvas.frame


def decode_frame(config: Config, frame: Counts, source: str) -> tuple[Complex, list[str]]:
    """The field in a frame of the aperture's window or of the whole sensor, and any warnings.

    With a calibration its squares sum to the power in units of the Gaussian's; without, the scale
    is arbitrary.
    """
    height, width = frame.shape
    parameters, warnings = _parameters(config, (height, width))
    x, y, size, _ = window = parameters.window
    if frame.shape != (size, size):
        if not contains(Roi(0, 0, width, height), window):
            raise InputError(
                f"{source} has {width}×{height} pixels, so it is neither the {size}×{size} region "
                f"of the aperture (the ROI) nor a whole sensor that holds this region at ({x}, "
                f"{y}).",
                "Give the raw, unbinned mosaic, or check channel.receive_aperture_mm, "
                "camera.pitch_um and camera.beam_centre_px.",
            )
        _check_beam_inside(frame, window, source)
        frame = np.ascontiguousarray(frame[y : y + size, x : x + size])
    sensor = make_sensor(config, parameters)
    if (needed := len(sensor.beam_factors)) > 1:
        raise InputError(
            f'The sensor "{config.sensor.kind}" needs {needed} frames for a field.',
            "Record a run with --raw-frames, and decode it again with `labtm replay`.",
        )
    field, saturated, *_ = sensor.sense([frame])
    if np.ptp(frame) == 0 or is_noise(field):
        raise InputError(f"{source} shows no fringes.", "Give a raw mosaic with both arms lit.")
    return field, warnings + [ADVICE[Flag.SATURATED]] * saturated


def _check_beam_inside(frame: Counts, window: Roi, source: str) -> None:
    """In a frame larger than the window, the beam might be elsewhere, and the field wrong."""
    block = 8
    rows, columns = (extent // block for extent in frame.shape)
    blocks = frame[: rows * block, : columns * block].reshape(rows, block, columns, block)
    light = blocks.min(axis=1).mean(axis=2)  # a minimum, so that hot pixels count for nothing
    light = np.maximum(light - light.min() - 0.1 * np.ptp(light), 0)
    if light.any():
        x, y = (
            block * float(np.average(np.arange(profile.size) + 0.5, weights=profile))
            for profile in (light.sum(axis=0), light.sum(axis=1))
        )
        middle = window.x + window.width / 2, window.y + window.height / 2
        if np.hypot(x - middle[0], y - middle[1]) > window.width / 4:
            raise InputError(
                f"The light in {source} is centred near ({x:.0f}, {y:.0f}), far from the "
                f"aperture's centre at ({middle[0]:.0f}, {middle[1]:.0f}).",
                "Give --calibration, or the centre with --set camera.beam_centre_px=[x,y].",
            )


def _parameters(config: Config, sensor_shape: tuple[int, int]) -> tuple[BenchParameters, list[str]]:
    check_layout(config)
    if config.calibration is None:
        return parameters_for(config, None, sensor_shape), []
    calibration = load_calibration(config.calibration)
    warnings = calibration.check(config, calibration.devices)
    return parameters_for(config, calibration, sensor_shape), list(warnings)
