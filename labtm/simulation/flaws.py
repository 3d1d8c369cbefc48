"""The truth about one simulated bench: ideal, or with flaws drawn from the seed."""

import cmath
import math
from dataclasses import dataclass, fields, replace

import numpy as np

from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.config.devices import DEFAULT_EXPOSURE_S
from labtm.optics.geometry import Geometry
from labtm.seeds import RandomStream, generator

Pair = tuple[float, float]

_DIP_PHASE_RAD = 2.2
# A DMD's controller answers sooner than a video input, and its mirrors flip almost at once.
_MIRRORS_FASTER, _MIRRORS_SETTLING_MS = 100, 0.02


@dataclass(frozen=True)
class Flaws:
    """The true faults of a simulated bench. The defaults are an ideal one.

    Each field is the setting of that name in [simulation].
    """

    handedness: int
    order: int
    phase_signs: tuple[int, int]
    range_2pi: Pair
    nonlinearity: Pair = (0, 0)
    tilt_fringes: Pair = (0, 0)
    defocus_waves: float = 0
    astigmatism_waves: Pair = (0, 0)
    shear_waists: Pair = (0, 0)
    arm_ratio: float = 1
    leakage: float = 0
    drift_rad: float = 0
    jitter_rad: float = 0
    camera_offset_px: Pair = (0, 0)
    dark_counts: float = 0
    hot_pixels: int = 0
    gains: tuple[float, ...] = (1, 1, 1, 1)
    extinction: float = np.inf
    plate_angle_error_deg: float = 0
    plate_retardance_error_deg: float = 0
    slm2_offset_px: Pair = (0, 0)
    illumination_slope: Pair = (0, 0)
    latency_ms: Pair = (10, 10)
    settling_ms: Pair = (30, 30)
    brightness: float = 1
    blocked_arm: str | None = None
    blank_panel: int | None = None
    tilt_drift_fringes_per_hour: Pair = (0, 0)
    magnification: float = 1
    legs_m: Pair | None = None
    laser_curvature_per_m: float = 0
    bow_waves: Pair = (0, 0)
    slm2_amplitude_dip: float = 0
    slm2_unmodulated: float = 0
    slm2_unmodulated_rad: float = 0
    slm2_director_deg: float = 0
    slm2_mirrored: bool = False
    image_turn_deg: float = 0
    image_mirrored: bool = False
    zeroth_order: float = 0
    room_counts: float = 0
    camera_gamma: float = 1
    fibre_urad: Pair = (0, 0)
    fibre_defocus_waves: float = 0
    fibre_focal_length_mm: float | None = None
    lenslets_deg: float = 0
    lenslets_offset: Pair = (0, 0)
    lenslets_gap: float = 1

    def response(self, panel: int, levels: int) -> Real:
        """The true phase of each grey level of panel 1 or 2."""
        share = np.arange(levels) / (levels * self.range_2pi[panel - 1])
        bend = np.sin(np.pi * share) / np.pi + np.sin(2 * np.pi * share) / (4 * np.pi)
        turns = (share + self.nonlinearity[panel - 1] * bend) * (self.blank_panel != panel)
        return np.asarray(2 * np.pi * self.phase_signs[panel - 1] * turns)

    def slm2_reflection(self, phase: Real) -> Complex:
        """SLM 2's complex reflection where its liquid crystal has this phase in radians.

        It is relative to that of the reference, which SLM 2 does not modulate.
        """
        amplitude = 1 - self.slm2_amplitude_dip * (1 + np.cos(phase - _DIP_PHASE_RAD)) / 2
        modulated = math.sqrt(1 - self.slm2_unmodulated) * amplitude * np.exp(1j * phase)
        front_face = cmath.rect(math.sqrt(self.slm2_unmodulated), self.slm2_unmodulated_rad)
        return np.asarray(modulated + front_face)


def true_flaws(config: Config) -> Flaws:
    """The bench of this seed. Giving one flaw in the settings leaves the others as drawn."""
    if config.simulation.imperfect:
        flaws = _draw(generator(config.seed, RandomStream.IMPERFECTIONS))
    else:
        first, second = (
            (p.grey_2pi or 2**p.bit_depth) / 2**p.bit_depth for p in (config.slm1, config.slm2)
        )
        signs = config.slm1.phase_sign, config.slm2.phase_sign
        flaws = Flaws(config.camera.handedness, config.slm1.order, signs, (first, second))
        if config.simulate:  # Panels that are said to be quicker than the usual ones are so.
            one, two = (min(p.settle_ms / 4, 10) for p in (config.slm1, config.slm2))
            flaws = replace(flaws, latency_ms=(one, two), settling_ms=(3 * one, 3 * two))
    if config.simulation.rough:
        # A stream of their own leaves the other flaws as they are on the imperfect bench.
        rng = generator(config.seed, RandomStream.IMPERFECTIONS, 2)
        flaws = _roughened(flaws, config.geometry(), rng)
    if config.simulation.imperfect and config.power_meter.driver != "none":
        # Without a meter the fibre is only computed, and so cannot be misaligned.
        x, y, defocus = generator(config.seed, RandomStream.IMPERFECTIONS, 3).uniform(-1, 1, 3)
        flaws = replace(flaws, fibre_urad=(150 * x, 150 * y), fibre_defocus_waves=0.15 * defocus)
    if config.slm1.has_mirrors:
        (latency_ms, other_latency_ms), other_settling_ms = flaws.latency_ms, flaws.settling_ms[1]
        flaws = replace(
            flaws,
            latency_ms=(latency_ms / _MIRRORS_FASTER, other_latency_ms),
            settling_ms=(_MIRRORS_SETTLING_MS, other_settling_ms),
        )
    if config.simulation.imperfect:
        x, y, turn, gap = generator(config.seed, RandomStream.IMPERFECTIONS, 4).uniform(-1, 1, 4)
        flaws = replace(flaws, lenslets_offset=(x / 2, y / 2), lenslets_deg=turn)
        flaws = replace(flaws, lenslets_gap=1 + 0.05 * gap)
    given = config.simulation.model_dump(include={f.name for f in fields(Flaws)}, exclude_none=True)
    flaws = replace(flaws, **given)
    if config.simulate and config.camera.exposure_ms:  # The laser suits the stated exposure.
        shorter = 1e3 * DEFAULT_EXPOSURE_S / config.camera.exposure_ms
        flaws = replace(flaws, brightness=flaws.brightness * shorter)
    if not config.has_slm2:
        flaws = replace(flaws, slm2_amplitude_dip=0, slm2_unmodulated=0)
        flaws = replace(flaws, bow_waves=(flaws.bow_waves[0], 0))
    return flaws


def _roughened(flaws: Flaws, geometry: Geometry, rng: np.random.Generator) -> Flaws:
    first_m, second_m, length_m = (
        2 * geometry.first_leg_m,
        2 * geometry.second_leg_m,
        geometry.length_m,
    )
    return replace(
        flaws,
        magnification=rng.uniform(0.9, 1.1),
        legs_m=(first_m * rng.uniform(0.46, 0.55), second_m * rng.uniform(0.46, 0.55)),
        laser_curvature_per_m=rng.uniform(-0.1, 0.1) / length_m,
        bow_waves=(rng.uniform(-2, 2), rng.uniform(-2, 2)),
        slm2_amplitude_dip=rng.uniform(0, 0.06),
        slm2_unmodulated=rng.uniform(0.005, 0.04),
        slm2_unmodulated_rad=rng.uniform(-np.pi, np.pi),
        slm2_director_deg=rng.uniform(-1.5, 1.5),
        slm2_mirrored=bool(rng.integers(2)),
        image_turn_deg=90 * int(rng.integers(4)) + rng.uniform(-4, 4),
        image_mirrored=bool(rng.integers(2)),
        zeroth_order=rng.uniform(0, 0.02),
        room_counts=rng.uniform(0, 80),
        jitter_rad=rng.uniform(0.05, 0.25),
    )


def _draw(rng: np.random.Generator) -> Flaws:
    def sign() -> int:
        return int(rng.choice([1, -1]))

    def pair(low: float, high: float) -> Pair:
        return rng.uniform(low, high), rng.uniform(low, high)

    def within(radius: float) -> Pair:
        point = radius * np.sqrt(rng.uniform()) * np.exp(2j * np.pi * rng.uniform())
        return float(point.real), float(point.imag)

    return Flaws(
        handedness=sign(),
        order=sign(),
        phase_signs=(sign(), sign()),
        range_2pi=pair(200 / 256, 255 / 256),
        nonlinearity=(sign() * rng.uniform(0.2, 0.5), sign() * rng.uniform(0.2, 0.5)),
        tilt_fringes=within(3),
        defocus_waves=rng.uniform(-0.5, 0.5),
        astigmatism_waves=within(0.5),
        shear_waists=within(0.1),
        arm_ratio=3 ** rng.uniform(-1, 1),
        leakage=0.01,
        drift_rad=1,
        jitter_rad=0.03,
        camera_offset_px=within(100),
        dark_counts=rng.uniform(20, 120),
        hot_pixels=250,
        gains=(*pair(0.97, 1.03), *pair(0.97, 1.03)),
        extinction=100,
        plate_angle_error_deg=rng.uniform(-3, 3),
        plate_retardance_error_deg=rng.uniform(-5, 5),
        slm2_offset_px=within(30),
        illumination_slope=within(0.3),
        latency_ms=pair(5, 35),
        settling_ms=pair(15, 120),
    )
