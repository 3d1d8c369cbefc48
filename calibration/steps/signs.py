"""Handedness and diffraction order: two signs that each conjugate the field.

Free space retards higher modes (the Gouy phase) whatever the hologram, which gives the handedness.
A known phase step then gives the order. A ring mode is sent together with the Gaussian, so that
their relative phase comes from a single frame and the piston does not matter.
"""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.model import spot_radius_m
from calibration.pictures import phase_image
from calibration.results import KeyFigure, Picture
from calibration.sagnac import smooth
from calibration.steps.analyser import handedness
from labtm.arrays import Complex
from labtm.optics.modes import unit_vector

# (2,0) + (0,2) is round, so it looks the same however mirrors have turned the image.
_RING = np.array([0, 0, 0, 1, 0, 1], complex) / math.sqrt(2)
_ADMIXTURE = 0.3
# A shallow hologram hardly feels the bend of a panel whose table is not yet known.
_DEPTH = 0.5
_LEAST_RAD, _TOLERANCE_RAD = 0.1, 0.6


def find_signs(bench: CalibrationBench) -> StepMeasurement:
    geometry, cells = bench.geometry, bench.cells
    alone = bench.measure(None, reference=True, frames=2)
    plain = bench.mean_fringes(GAUSSIAN, alone, 4, _DEPTH)
    ring_shape = 2 * (cells.radius / spot_radius_m(geometry)) ** 2 - 1
    solver = np.linalg.pinv(np.reshape([plain, plain * ring_shape], (2, -1)).T)

    def ring_part(admixture: complex) -> tuple[complex, Complex]:
        """The ring's coefficient over the Gaussian's, and the field that the ring adds."""
        parts, fields = [], []
        for sign in (1, -1):
            beam = unit_vector(0, _RING.size) + sign * admixture * _RING
            fringes = bench.mean_fringes(beam, alone, 2, _DEPTH)
            gaussian, ring = solver @ fringes.ravel()
            parts.append(complex(ring / gaussian))
            fields.append(fringes / gaussian)
        return parts[0] - parts[1], fields[0] - fields[1]

    (in_phase, added), (stepped, _) = ring_part(_ADMIXTURE), ring_part(1j * _ADMIXTURE)
    gouy, step = float(np.angle(in_phase)), float(np.angle(stepped / in_phase))
    hand = 1 if gouy < 0 else -1
    relative: Complex = added * plain.conj()
    relative = smooth(relative if hand == 1 else relative.conj(), cells) * bench.inside
    pictures = (phase_image("Phase of ring mode minus Gaussian", relative, cells, absolute=True),)
    expected = -math.atan(geometry.length_m / geometry.rayleigh_range_m)
    seen = (
        f"The Gouy phase is about {-abs(gouy) / 2:.2f} rad per mode order, where theory gives "
        f"{expected:.2f}."
    )
    figure = KeyFigure(-abs(gouy) / 2, "rad per mode order", seen)
    if abs(math.sin(gouy)) < _LEAST_RAD:
        advice = (
            "With this Gouy phase, labtm cannot tell a field from its complex conjugate. Measure "
            "the path from the 4f system's image of SLM 1 to the camera, and compare it with "
            "channel.length_m. Collimate the laser, and check slm1.pitch_um."
        )
        raise StepFailedError(figure, advice, pictures)
    check_quarter_step(step, pictures)

    parameters = bench.parameters
    order = parameters.order * hand * (1 if step > 0 else -1)
    conjugated = bench.sensor.conjugated(parameters)
    kept = {name: getattr(parameters, name) for name in conjugated}
    bench.adopt(**(kept if hand == 1 else conjugated), order=order)
    found = f"The filter passes order {order:+d}. "
    if bench.sensor.sees_polarization:
        found = f"The handedness is {handedness(bench.parameters.analyser):+d}, and t{found[1:]}"
    return StepMeasurement(
        KeyFigure(figure.value, figure.unit, found + seen),
        pictures,
        spoils=("slm1", "slm2", "reference") * (hand == -1 or order != parameters.order),
    )


def check_quarter_step(step_rad: float, pictures: tuple[Picture, ...], *more_advice: str) -> None:
    """Fail unless a phase step of 90° on SLM 1 was measured as about that, with either sign."""
    if abs(abs(step_rad) - math.pi / 2) > _TOLERANCE_RAD:
        advice = (
            "Centre the 4f filter's iris on one first order, and close it until it blocks all "
            "other orders."
        )
        raise StepFailedError(
            f"A phase step of 90° is measured as {abs(math.degrees(step_rad)):.0f}°.",
            " ".join([advice, *more_advice]),
            pictures,
        )
