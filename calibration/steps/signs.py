"""Handedness and diffraction order: two signs that each conjugate the field.

Free space retards higher modes (the Gouy phase) whatever the hologram, which gives the handedness.
A known phase step then gives the order.
"""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.model import vacuum_field
from calibration.pictures import phase_image
from calibration.results import Figure
from calibration.sagnac import smooth
from calibration.steps.analyser import handedness
from labtm.arrays import Complex

# (2,0) + (0,2) is round, so it looks the same however mirrors have turned the image.
_RING = np.array([0, 0, 0, 1, 0, 1], complex) / math.sqrt(2)
# A shallow hologram hardly feels the bend of a panel whose table is not yet known.
_DEPTH = 0.5
_ROUNDS = 2
_LEAST_RAD, _TOLERANCE_RAD = 0.1, 0.3


def find_signs(bench: CalibrationBench) -> StepMeasurement:
    geometry, cells = bench.geometry, bench.cells
    model = vacuum_field(_RING, geometry, cells) * vacuum_field(GAUSSIAN, geometry, cells).conj()
    expected = -2 * math.atan(geometry.length_m / geometry.rayleigh_range_m)
    pattern = (model * np.exp(-1j * expected)).real
    relative: Complex = np.zeros_like(model)
    step = 0j
    for _ in range(_ROUNDS):
        ring, plain, stepped = (
            bench.fringes(beam, _DEPTH) for beam in (_RING, GAUSSIAN, 1j * GAUSSIAN)
        )
        relative += ring * plain.conj()
        step += complex(np.vdot(plain, stepped))
    gouy = float(np.angle(np.sum(pattern * relative)))
    hand = 1 if gouy < 0 else -1
    relative = smooth(relative if hand == 1 else relative.conj(), cells) * bench.inside
    pictures = (phase_image("Ring mode against the Gaussian", relative, cells, absolute=True),)
    seen = f"The Gouy phase is {-abs(gouy) / 2:.2f} rad an order, where {expected / 2:.2f} is due."
    figure = Figure(-abs(gouy) / 2, "rad an order", seen)
    geometry_advice = (
        "Measure the path from the 4f system's image of SLM 1 to the camera, and set "
        "channel.length_m to it. Collimate the laser, and check slm1.pitch_um."
    )
    if abs(math.sin(gouy)) < _LEAST_RAD:
        advice = f"That cannot tell a field from its conjugate. {geometry_advice}"
        raise StepFailedError(figure, advice, pictures)
    if abs(abs(np.angle(step)) - math.pi / 2) > 2 * _TOLERANCE_RAD:
        raise StepFailedError(
            f"A phase step of 90° is measured as {abs(np.angle(step, deg=True)):.0f}°.",
            "Shield the Sagnac from vibration. If it is steady, centre the 4f filter's iris on one "
            "first order, and close it until it passes no other.",
            pictures,
        )

    parameters = bench.parameters
    order = parameters.order * hand * (1 if step.imag > 0 else -1)
    bench.adopt(
        analyser=parameters.analyser if hand == 1 else parameters.analyser.conj(), order=order
    )
    found = f"Handedness {handedness(bench.parameters.analyser):+d}, order {order:+d}. "
    return StepMeasurement(
        Figure(figure.value, figure.unit, found + seen),
        pictures,
        geometry_advice * (abs(abs(gouy) + expected) > _TOLERANCE_RAD),
        ("slm1", "slm2", "reference") * (hand == -1 or order != parameters.order),
    )
