"""One hologram, or one decoded frame, exactly as the bench would make it but without devices."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drivers import Roi
from drivers.protocols import GreyFrame
from labtm.arrays import Complex, Counts, power
from labtm.bench.drift import is_noise
from labtm.bench.frame_processor import ADVICE
from labtm.config import Config, with_settings
from labtm.config.estimation import MAX_MODES
from labtm.config.parts import USUAL_CARRIER
from labtm.config.schema import has_effect
from labtm.errors import InputError
from labtm.optics.decoding import inverse_reference
from labtm.optics.modes import mode_index, mode_orders, unit_vector
from labtm.optics.side_band import Carrier, find_side_band, free_bandwidth
from labtm.parameters.bench import BenchParameters, cell_grid
from labtm.parameters.calibration import load_calibration, parameters_for
from labtm.parameters.layout import check_layout, contains
from labtm.parameters.validity import check_files_in_use
from labtm.parts.encoders import make_encoder
from labtm.parts.sensors import make_sensor
from labtm.reading import Flag

_LEAST_KEPT = 0.7  # the share of a field's power that its super-pixels should hold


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
    for warning in encoder.warnings(config):
        logging.getLogger("labtm").warning(warning)
    encoder.draw(unit_vector(index, index + 1))
    return encoder.canvas.frame


class DecodedFrame(NamedTuple):
    """A field on the super-pixels, any warnings, and where an off-axis side band was taken from."""

    field: Complex
    warnings: list[str]
    fringes_per_px: tuple[float, float] | None


def decode_frame(
    config: Config, frame: Counts, source: str, background: tuple[Counts, str] | None = None
) -> DecodedFrame:
    """The field in a frame of the aperture's window or of the whole sensor.

    With a calibration its squares sum to the power in units of the Gaussian's; without, the scale
    is arbitrary. With a `background`, a frame and its source, it is the ratio of the two fields.
    """
    frames = [(frame, source), *([background] if background else [])]
    if (first := frames[-1][0]).shape != frame.shape:
        raise InputError(
            f"{source} and {frames[-1][1]} differ in size.", "Give two frames of the same region."
        )
    notes = []
    searches = has_effect(config, "sensor.fringes_per_px") and config.calibration is None
    if searches and 2 * cell_grid(config).size > (side := min(frame.shape) // 4 * 4):
        aperture_mm = side * config.camera.pitch_um * 1e-3
        config = with_settings(config, {"channel.receive_aperture_mm": aperture_mm})
        notes.append(f"The aperture does not fit in the frame, so it is cut to {aperture_mm:g} mm.")
    height, width = frame.shape
    parameters, warnings = _parameters(config, (height, width))
    windows = [_in_window(*each, parameters.window) for each in frames]
    if frame.shape != windows[0].shape:
        try:
            _check_beam_inside(frame, parameters.window, source)
        except InputError as error:  # A wide reference lights the whole frame, and may mislead.
            if not has_effect(config, "sensor.fringes_per_px"):
                raise
            notes.append(f"{error.cause} {error.remedy}")
    if searches:
        carrier, cautions = _side_band(config, first, frames[-1][1])
        parameters, notes = replace(parameters, carrier=carrier), notes + cautions
    sensor = make_sensor(config, parameters)
    if (needed := len(sensor.beam_factors)) > 1:
        raise InputError(
            f'The sensor "{config.sensor.kind}" needs {needed} frames for a field.',
            "Record a run with --raw-frames, and decode it again with `labtm replay`.",
        )
    for window, (_, name) in zip(windows[::-1], frames[::-1], strict=True):
        field, saturated, *_ = sensor.sense([window])
        if np.ptp(window) == 0 or (not searches and is_noise(field)):
            raise InputError(f"{name} shows no fringes.", "Give a raw frame with both arms lit.")
        notes += [ADVICE[Flag.SATURATED]] * saturated
    if background:
        beam, other = (sensor.beam([window]) for window in windows)
        ratio = sensor.on_superpixels(beam * inverse_reference(other.conj()))
        shares = sensor.on_superpixels(np.ones_like(beam)).real
        field = np.divide(
            ratio, shares, out=np.zeros_like(ratio), where=shares > 0.1 * shares.max()
        )
    elif searches and power(field) < _LEAST_KEPT * sensor.score(windows, None).received:
        notes.append(
            "The field has much finer detail than the super-pixels, which average it away. Raise "
            "channel.output_pixels, or lower channel.receive_aperture_mm."
        )
    found = parameters.carrier if has_effect(config, "sensor.fringes_per_px") else None
    return DecodedFrame(field, list(dict.fromkeys(warnings + notes)), found)


def _in_window(frame: Counts, source: str, window: Roi) -> Counts:
    (height, width), (x, y, size, _) = frame.shape, window
    if frame.shape == (size, size):
        return frame
    if not contains(Roi(0, 0, width, height), window):
        raise InputError(
            f"{source} has {width}×{height} pixels, so it is neither the {size}×{size} region of "
            f"the aperture (the ROI) nor a whole sensor that holds this region at ({x}, {y}).",
            "Give the raw, unbinned frame, or check channel.receive_aperture_mm, camera.pitch_um "
            "and camera.beam_centre_px.",
        )
    return np.ascontiguousarray(frame[y : y + size, x : x + size])


def _side_band(config: Config, frame: Counts, source: str) -> tuple[Carrier, list[str]]:
    """The carrier that the settings state, or else the one in the frame, and any warnings."""
    stated = config.sensor.fringes_per_px
    if (band := find_side_band(frame, stated or USUAL_CARRIER)) is None:
        raise InputError(
            f"{source} shows no fringes, or ones that are too coarse.",
            "Give an off-axis hologram whose fringes are 3 to 10 pixels apart.",
        )
    x, y = band.carrier
    warnings = [
        "The side band overlaps another band of the spectrum, which falsifies the field. Tilt the "
        "reference until the fringes run diagonally, about three pixels apart."
    ] * band.overlaps
    if stated is None:
        warnings.append(
            "One frame cannot tell a field from its conjugate. For the other side band, set "
            f"sensor.fringes_per_px to [{-x:.4f}, {-y:.4f}]. A calibration finds the true one."
        )
    elif math.dist(stated, band.carrier) > free_bandwidth(band.carrier) / 2:
        warnings.append(
            f"The side band lies at ({x:.4f}, {y:.4f}), far from sensor.fringes_per_px."
        )
    return stated or band.carrier, warnings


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
