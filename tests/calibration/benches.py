"""Simulated benches for the calibration's tests. A whole calibration is made once and shared."""

from functools import cache

from calibration.procedure import calibrate
from labtm.config import load_config
from labtm.controller.connection import open_rig

# Every sign is the one that the settings do not state, and the other flaws are near their limits.
WORST = {
    "handedness": -1,
    "order": -1,
    "phase_signs": [-1, -1],
    "tilt_fringes": [2.4, -1.7],
    "defocus_waves": 0.45,
    "astigmatism_waves": [-0.3, 0.35],
    "shear_waists": [0.06, -0.08],
    "arm_ratio": 3,
    "camera_offset_px": [-70, 68],
    "plate_angle_error_deg": 3,
    "plate_retardance_error_deg": -5,
    "slm2_offset_px": [22, -20],
}
BY_HAND = {
    f"{name}.driver": "manual" for name in ("shutter", "half_wave_plate", "quarter_wave_plate")
}


def imperfect(settings=None, **flaws):
    simulation = {f"simulation.{name}": value for name, value in (WORST | flaws).items()}
    return load_config(
        preset="bench-imperfect", settings={"seed": 3} | simulation | (settings or {})
    )


def run(config, previous=None, steps=None, **options):
    rig, _ = open_rig(config, ask=lambda instruction: None)
    with rig:
        return calibrate(rig, config, previous, steps, **options)


@cache
def shared():
    """The outcome on `imperfect()`, and the (step, done, expected) reported along the way."""
    progress = []
    outcome = run(imperfect(), on_progress=lambda *report: progress.append(report))
    return outcome, progress


def calibration():
    return shared()[0].calibration


# A table whose path and SLM 2 are far from the settings. Larger camera pixels make it quicker.
ROUGH = {
    "magnification": 0.9,
    "legs_m": [0.48, 0.58],
    "laser_curvature_per_m": 0.12,
    "bow_waves": [0, 0],
    "slm2_amplitude_dip": 0.02,
    "slm2_unmodulated": 0.04,
    "slm2_unmodulated_rad": 0.8,
    "slm2_director_deg": 0,
    "slm2_mirrored": True,
    "image_turn_deg": 110,
    "image_mirrored": True,
    "zeroth_order": 0.012,
    "room_counts": 150,
    "jitter_rad": 0.03,
    "illumination_slope": [0.3, -0.2],
}


def rough(settings=None, **flaws):
    simulation = {f"simulation.{name}": value for name, value in (ROUGH | flaws).items()}
    common = {"seed": 2, "camera.pitch_um": 6.9}
    return load_config(preset="bench-rough", settings=common | simulation | (settings or {}))


@cache
def rough_outcome():
    return run(rough())
