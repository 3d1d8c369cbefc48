"""Each panel's phase at each grey level, measured against the reference arm."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, optimize

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, Figure, LinePlot
from calibration.steps.settling import BLANK_SLM2
from labtm.arrays import Complex, Integers, Real
from labtm.optics.geometry import Grid

# SLM 1 gets more levels: an error in its table bends the Gaussian, and so the reference.
_GREYS = {1: 128, 2: 52}
_GOLDEN = (5**0.5 - 1) / 2
_ANCHOR_EVERY = 6
# A hologram swings by ±1.84 rad; a turbulence screen wraps at 2π.
_LEAST_RAD = {1: 3.7, 2: 1.5 * np.pi}
_ENOUGH_RAD = {1: 3.7, 2: 1.9 * np.pi}
_MOST_SCATTER_RAD, _GOOD_SCATTER_RAD = 0.4, 0.15


def measure_slm1(bench: CalibrationBench) -> StepMeasurement:
    """A grating of greys m and g sends e^{iφ(g)} − e^{iφ(m)} into the first order.

    The piston's jitter matters least where that is small, so m is where holograms are: mid-range.
    """
    greys = _greys(1, bench.config.slm1.bit_depth)
    unlit = bench.measure(None, reference=True, frames=4)
    rows, columns = _grating(bench)
    middle = round(0.45 * greys[-1])

    def grating(grey: int) -> Complex:
        bench.draw(None)
        frame = bench.transmitter.canvas.frame
        frame[rows[0], columns[0]], frame[rows[1], columns[1]] = middle, grey
        bench.rig.slm1.show(frame)
        return bench.decode(bench.counts() - unlit)

    def anchor() -> Complex:
        return bench.decode(bench.measure(GAUSSIAN, reference=True) - unlit)

    points = _sweep(greys, grating, anchor)
    # The points lie on a circle through zero: |z|² = 2·Re(z·centre*).
    x, y = np.linalg.lstsq(np.c_[points.real, points.imag], np.abs(points) ** 2 / 2)[0]
    response, measurement = _judge(1, greys, np.unwrap(np.angle(1 - points / complex(x, y))))
    bench.adopt(slm1_response=response)
    return measurement


def measure_slm2(bench: CalibrationBench) -> StepMeasurement:
    """A uniform grey on SLM 2 shifts the phase of the beam, and not that of the reference."""
    greys = _greys(2, bench.config.slm2.bit_depth)

    def uniform(grey: int) -> Complex:
        bench.rig.slm2.show(np.full_like(bench.screen.flat, grey))
        return bench.fringes(GAUSSIAN)

    points = _sweep(greys, uniform, lambda: uniform(0))
    response, measurement = _judge(2, greys, np.unwrap(np.angle(points)))
    bench.adopt(slm2_response=response)
    return measurement


def _greys(panel: int, bit_depth: int) -> Integers:
    return np.unique(np.rint(np.linspace(0, 2**bit_depth - 1, _GREYS[panel])).astype(int))


def _grating(bench: CalibrationBench) -> tuple[list[Integers], list[Integers]]:
    """The rows and columns of both halves of a binary carrier, in a disc too small to focus."""
    slm1, geometry = bench.config.slm1, bench.geometry
    radius_m = min(
        geometry.waist_m,
        geometry.transmit_aperture_m / 2.1,
        np.sqrt(geometry.wavelength_m * geometry.length_m / 3),
    )
    grid = Grid.covering(2 * radius_m, slm1.pitch_um * 1e-6)
    y, x = np.array(np.nonzero(grid.radius <= radius_m)) - grid.size // 2
    along_x, along_y = slm1.carrier(1)
    high = (along_x * x + along_y * y + 1e-6) % 1 < 0.5
    x, y = x + slm1.beam_centre[0], y + slm1.beam_centre[1]
    return [y[~high], y[high]], [x[~high], x[high]]


def _sweep(
    greys: Integers, measure: Callable[[int], Complex], anchor: Callable[[], Complex]
) -> Complex:
    """One complex amplitude a grey level, less the piston's drift, which the anchors follow.

    The levels are taken far out of order, so that what is left of the drift is scatter, which
    smoothing removes, and not a false bend.
    """
    order = np.argsort(np.arange(len(greys)) * _GOLDEN % 1)
    first = anchor()
    places, pistons, images = [-0.5], [0.0], []
    for place, grey in enumerate(greys[order]):
        images.append(measure(int(grey)).ravel()[::7].copy())
        if (place + 1) % _ANCHOR_EVERY == 0 or place == len(greys) - 1:
            places.append(place + 0.5)
            pistons.append(float(np.angle(np.vdot(first, anchor()))))
    piston = np.interp(np.arange(len(greys)), places, np.unwrap(pistons))
    stack = np.array(images)
    brightest = stack[np.linalg.norm(stack, axis=1).argmax()]
    return np.asarray(stack @ brightest.conj() * np.exp(-1j * piston))[np.argsort(order)]


def _judge(panel: int, greys: Integers, phases: Real) -> tuple[Real, StepMeasurement]:
    """A smooth, monotonic response through the measured phases, unless they rule one out."""
    levels = np.arange(greys[-1] + 1)
    smooth = interpolate.make_smoothing_spline(greys / greys[-1], phases)(levels / greys[-1])
    response = optimize.isotonic_regression(smooth, increasing=smooth[-1] > smooth[0]).x
    phases, response = phases - response[0], response - response[0]
    reach, scatter = float(abs(response[-1])), float(np.std(phases - response[greys]))
    curves = Curve("measured", greys * 1.0, phases, True), Curve("table", levels * 1.0, response)
    pictures = (LinePlot(f"Response of SLM {panel}", "grey level", "phase (rad)", curves),)
    text = f"The phase {'rises' if response[-1] > 0 else 'falls'} by {reach / np.pi:.2f}π"
    if reach >= 2 * np.pi:
        text += f", and reaches 2π at grey {np.interp(2 * np.pi, np.abs(response), levels):.0f}"
    figure = Figure(reach / np.pi, "π", f"{text}. The points scatter by {scatter:.3f} rad.")
    short = (
        f"SLM {panel} has too little phase range. Load its maker's table or voltages for this "
        "wavelength, and set the polarization along its director."
    )
    noisy = (
        "The phase does not follow the grey level smoothly. Shield the Sagnac from draughts and "
        f"vibration, and switch off night light, HDR and colour profiles on SLM {panel}'s display."
    )
    if scatter > _MOST_SCATTER_RAD:
        raise StepFailedError(figure, noisy, pictures)
    if reach < _LEAST_RAD[panel]:
        raise StepFailedError(figure, BLANK_SLM2 if panel == 2 and reach < 0.5 else short, pictures)
    cautions = [short] * (reach < _ENOUGH_RAD[panel]) + [noisy] * (scatter > _GOOD_SCATTER_RAD)
    return response, StepMeasurement(
        figure, pictures, " ".join(cautions), ("reference",) * (panel == 1)
    )
