"""The truth about one simulated bench: ideal, or with flaws drawn from the seed."""

from dataclasses import dataclass, replace

import numpy as np

from labtm.arrays import Real
from labtm.config import Config
from labtm.seeds import RandomStream, generator

Pair = tuple[float, float]


@dataclass(frozen=True)
class Flaws:
    """Each field is the setting of that name in [simulation]. The defaults are an ideal bench."""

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

    def response(self, panel: int, levels: int) -> Real:
        """The true phase of each grey level of panel 1 or 2."""
        share = np.arange(levels) / (levels * self.range_2pi[panel - 1])
        bend = np.sin(np.pi * share) / np.pi + np.sin(2 * np.pi * share) / (4 * np.pi)
        turns = (share + self.nonlinearity[panel - 1] * bend) * (self.blank_panel != panel)
        return np.asarray(2 * np.pi * self.phase_signs[panel - 1] * turns)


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
    return replace(flaws, **config.simulation.model_dump(exclude={"imperfect"}, exclude_none=True))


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
