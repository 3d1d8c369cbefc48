"""The calibration's steps in their order, and which of them a run must take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from calibration.bench import CalibrationBench, StepMeasurement
from calibration.steps.analyser import measure_analyser
from calibration.steps.beam import find_beam
from calibration.steps.exposure import set_exposure
from calibration.steps.fibre import find_fibre, without_fibre
from calibration.steps.geometry import measure_geometry
from calibration.steps.modes import check_modes
from calibration.steps.off_axis import find_carrier, measure_wide_reference
from calibration.steps.piston import watch_piston
from calibration.steps.reference import measure_reference
from calibration.steps.reflectance import measure_reflectance
from calibration.steps.registration import register_slm2
from calibration.steps.settling import time_panels
from calibration.steps.signs import find_signs
from calibration.steps.stray import measure_stray_light
from calibration.steps.tables import measure_slm1, measure_slm2
from labtm.config import Config
from labtm.config.schema import setting_value
from labtm.errors import InputError
from labtm.parameters.calibration import Calibration
from labtm.parts.loading import part_class
from labtm.parts.media.protocols import ScreenMedium
from labtm.parts.sensors import sensor_class


@dataclass(frozen=True)
class CalibrationStep:
    """One step of the calibration.

    `name` is its word on the command line, and `frames` about how many it takes. It `needs` the
    results of some earlier steps, which are run too if the calibration lacks them. It is left out
    unless it `suits` the settings.
    """

    name: str
    title: str
    purpose: str
    frames: int
    measure: Callable[[CalibrationBench], StepMeasurement]
    needs: tuple[str, ...] = ()
    suits: Callable[[Config], bool] = lambda config: True


def _in_free_space(config: Config) -> bool:
    return not config.medium_stays_in


def _has_sagnac(config: Config) -> bool:
    return sensor_class(config).needs_reference


STEPS = (
    CalibrationStep(
        "beam",
        "Beam centre and ROI",
        "This step finds the beam on the sensor, and centres the region that "
        "labtm reads out (the ROI) on it.",
        3,
        find_beam,
    ),
    CalibrationStep(
        "exposure",
        "Exposure and dark frame",
        "This step chooses an exposure that suits the camera's range, finds hot pixels, and checks "
        "that the camera is linear.",
        13,
        set_exposure,
    ),
    CalibrationStep(
        "settling",
        "Settling time",
        "This step measures how long each panel takes to show a new pattern.",
        72,
        time_panels,
    ),
    CalibrationStep(
        "analyser",
        "Polarization analyser",
        "This step measures how the pixels behind each of the camera's four polarizers respond to "
        "the beam's phase.",
        28,
        measure_analyser,
    ),
    CalibrationStep(
        "side-band",
        "Side band",
        "This step finds the side band of the off-axis fringes and its sign, and checks that the "
        "bands do not overlap.",
        7,
        find_carrier,
    ),
    CalibrationStep(
        "piston",
        "Piston stability",
        "This step measures how much the phase between beam and reference (the piston) jitters and "
        "drifts.",
        67,
        watch_piston,
    ),
    CalibrationStep(
        "signs",
        "Handedness and order",
        "This step finds the sensor's handedness and the diffraction order that the "
        "filter passes. If either is wrong, measured phases have the wrong sign.",
        14,
        find_signs,
        suits=_in_free_space,
    ),
    CalibrationStep(
        "slm1",
        "Phase table of SLM 1",
        "This step measures the phase that each grey level gives on this panel.",
        75,
        measure_slm1,
    ),
    CalibrationStep(
        "slm2",
        "Phase table of SLM 2",
        "This step measures the phase that each grey level gives on this panel.",
        124,
        measure_slm2,
    ),
    CalibrationStep(
        "registration",
        "Registration of SLM 2",
        "This step finds the pixel at which the beam's centre meets SLM 2.",
        30,
        register_slm2,
    ),
    CalibrationStep(
        "reflectance",
        "Reflectance of SLM 2",
        "This step measures how much light SLM 2 reflects at each grey level, and how much of it "
        "is not modulated.",
        68,
        measure_reflectance,
    ),
    CalibrationStep(
        "reference",
        "Sagnac reference",
        "This step balances the power of the two arms, and measures the reference beam's field.",
        54,
        measure_reference,
        suits=_has_sagnac,
    ),
    CalibrationStep(
        "reference",
        "Off-axis reference",
        "This step measures the reference beam's field, the fringes' contrast, and stray light.",
        14,
        measure_wide_reference,
        needs=("exposure", "side-band"),
        suits=lambda config: not _has_sagnac(config),
    ),
    CalibrationStep(
        "stray",
        "Stray light",
        "This step measures the stray laser light and the room light that reach the camera, "
        "relative to the beam.",
        6,
        measure_stray_light,
        needs=("reference",),
    ),
    CalibrationStep(
        "geometry",
        "Optical path",
        "This step measures the beam's wavefront, the lengths of the path, and the orientation of "
        "the image on the camera.",
        97,
        without_fibre(measure_geometry),
        suits=_in_free_space,
    ),
    CalibrationStep(
        "fibre",
        "Real fibre",
        "This step finds the real fibre's mode from the power meter's readings, so that labtm aims "
        "at it and computes η for it.",
        100,
        find_fibre,
        needs=("reflectance", "stray", "geometry"),
        suits=lambda config: _in_free_space(config) and config.power_meter.driver != "none",
    ),
    CalibrationStep(
        "modes",
        "Final check",
        "This step compares ten modes with theory, in free space. It then lists the losses "
        "and estimates the systematic error of η.",
        38,
        check_modes,
        needs=("reflectance", "stray", "geometry", "fibre"),
        suits=_in_free_space,
    ),
)

_EVERY_BENCH = ("beam", "exposure", "settling")
RECALIBRATION_STEPS = ("reference",)
"""What measures a drifted reference again. It needs no operator."""

THOROUGH_RECALIBRATION_STEPS = ("analyser", "side-band", "signs", "reference", "stray")
"""What also follows a turned quarter-wave plate and changed stray light. It needs no operator."""


def bench_steps(config: Config) -> list[CalibrationStep]:
    """The steps of a whole calibration: those of every bench, and those that its parts bring.

    A part's `calibration_steps` holds names of `STEPS`, or steps of its own, which come last.
    """
    keys = ("slm1.modulation", "medium.kind", "sensor.kind")
    parts = (part_class(key, setting_value(config, key)) for key in keys)
    brought = [*_EVERY_BENCH, *(step for part in parts for step in part.calibration_steps)]
    if "geometry" in brought and config.has_slm2:  # which is then its ruler, whatever the medium
        brought += ScreenMedium.calibration_steps
    if "geometry" in brought:  # which gives the wavefront that the fibre's is compared with
        brought.append("fibre")
    own = [step for step in brought if isinstance(step, CalibrationStep)]
    return [step for step in STEPS if step.name in brought and step.suits(config)] + own


def plan_steps(
    config: Config, names: Sequence[str] | None, previous: Calibration | None
) -> list[CalibrationStep]:
    """The named steps, or all, in their order and with the steps that they need."""
    steps = bench_steps(config)
    known = [step.name for step in steps]
    if unknown := [name for name in names or () if name not in known]:
        raise InputError(
            f"There is no calibration step {unknown[0]!r}.", f"Choose from {', '.join(known)}."
        )
    chosen = set(names or known)
    for step in reversed(steps):
        if step.name in chosen:
            chosen |= set(step.needs) - set(previous.steps if previous else ())
    # The wavefront is measured against the reference, which must not have drifted since.
    if "geometry" in chosen:
        chosen.add("reference")
    return [step for step in steps if step.name in chosen]


def is_whole(config: Config, names: Sequence[str] | None) -> bool:
    """Whether these steps make a whole calibration, which takes nothing from an earlier one."""
    return plan_steps(config, names, None) == bench_steps(config)


def with_spoiled(
    config: Config,
    plan: Sequence[CalibrationStep],
    spoiled: Sequence[str],
    previous: Calibration | None,
) -> list[CalibrationStep]:
    """The plan, and those of this bench's `spoiled` steps whose results `previous` holds."""
    held = [step.name for step in bench_steps(config) if previous and step.name in previous.steps]
    stale = [name for name in spoiled if name in held]
    return plan_steps(config, [*stale, *(step.name for step in plan)], previous)
